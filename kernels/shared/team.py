"""Fork and join for kernels, over threads that belong to one solve.

A threaded kernel takes `team` first and opens with ``if spread(team): return``. Called with a team's handle, that
line calls the kernel again once for each part, with `team` now naming the part, and waits for them all. A thread
that is done takes over parts that nobody has claimed, so a slow or missing worker costs little and changes no bit.

Numba's `prange` is not used because its thread pools are global: OpenMP's dies in a forked child, the workqueue
aborts under two callers, and either takes seconds to compile a loop. A team can also record its calls on a tape,
which `replay` repeats with no Python between them.

A handle is a mailbox's address plus the number of parts. A part is ``-(index * MAX_PARTS + parts)``.
"""

from __future__ import annotations

import functools
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lapsolver.kernels.shared.emit import declare, on_stack
from lapsolver.kernels.shared.internals import CAN_SPREAD
from lapsolver.kernels.shared.jit import Array, c_function, flat_kernel, helper
from lapsolver.kernels.shared.lanes import LANE, WORD

MAX_PARTS = 1024
"""Also the alignment of a mailbox, in bytes."""
ALONE = -1
"""In place of a team: run the whole kernel on the calling thread."""
TURNS = 4
"""A kernel has at most one part for each thread, or so many for each."""

# The mailbox is 64-bit words: TURNS slots for each thread, each on cache lines of its own. The first is a header.
SLOT = 16
DISPATCH, YIELD, SLEEP, NAP, RECALL, TAPE, TAPE_END, THREADS = range(8)
_STATE, _FUNCTION, _ARGUMENTS, _PART = range(4)
_IDLE, _POSTED, _CLAIMED = range(3)
# Counts of pauses, each some tens of nanoseconds. A thread that offers its core to a busy process loses it for
# milliseconds: that harms nobody if it is an idle worker, so the caller is far more patient.
_CALLER_SPINS, _WORKER_SPINS = 20_000, 200
_YIELDS = 2000  # about a millisecond, after which an idle worker naps between looks

_CALL = ir.FunctionType(ir.VoidType(), [WORD, WORD])
_DISPATCH = ir.FunctionType(ir.VoidType(), [WORD] * 4)


def _word_at(builder: Any, address: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(address, WORD.as_pointer()), [index])


@intrinsic
def _read(typing: Any, address: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_word_at(builder, *args), "acquire", 8)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def _write(typing: Any, address: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store_atomic(args[2], _word_at(builder, *args[:2]), "release", 8)

    return types.none(types.int64, types.int64, types.int64), emit


@intrinsic
def _claim(typing: Any, address: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        outcome = builder.cmpxchg(_word_at(builder, *args), WORD(_POSTED), WORD(_CLAIMED), "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(types.int64, types.int64), emit


@intrinsic
def _pause(typing: Any) -> Any:
    """Tell the processor that this is a wait, so that a thread on the same core gets its share."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        processor = llvm.get_process_triple()
        if processor.startswith("x86_64"):
            builder.call(declare(builder, ir.FunctionType(ir.VoidType(), []), "llvm.x86.sse2.pause"), [])
        elif processor.startswith(("aarch64", "arm64")):  # `yield` takes no time there, and this barrier about a pause
            builder.call(declare(builder, ir.FunctionType(ir.VoidType(), [LANE]), "llvm.aarch64.isb"), [LANE(15)])

    return types.none(), emit


@intrinsic
def _call(typing: Any, function: Any, part: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], _CALL.as_pointer()), args[1:])

    return types.none(types.int64, types.int64, types.int64), emit


@intrinsic
def _hand_over(typing: Any, team: Any, function: Any, arguments: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _emit_dispatch(builder, *args)

    return types.none(types.int64, types.int64, types.int64, types.int64), emit


def _emit_dispatch(builder: Any, team: Any, *call: Any) -> None:
    address = builder.load(_word_at(builder, builder.and_(team, WORD(-MAX_PARTS)), WORD(DISPATCH)))
    builder.call(builder.inttoptr(address, _DISPATCH.as_pointer()), [team, *call])


def _emit_entry(kernel: Any, packed_type: Any) -> Any:
    """Define ``entry(part, arguments)``, which unpacks the arguments and calls the kernel for that part."""
    entry = ir.Function(kernel.module, _CALL, kernel.name + ".entry")
    entry.linkage = "internal"
    builder = ir.IRBuilder(entry.append_basic_block())
    packed = builder.load(builder.inttoptr(entry.args[1], packed_type.as_pointer()))
    outputs = [builder.alloca(pointer.type.pointee) for pointer in kernel.args[:2]]  # numba's result and exception
    arguments = [builder.extract_value(packed, k) for k in range(len(packed_type.elements))]
    builder.call(kernel, [*outputs, entry.args[0], *arguments])
    builder.ret_void()
    return entry


@intrinsic
def spread(typing: Any, team: Any) -> Any:
    """Given a handle, run the enclosing kernel on every part and return True. Given a part, return False."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if not CAN_SPREAD:  # then every team is ALONE
            return ir.IntType(1)(0)
        kernel = builder.function
        kernel.attributes.add("noinline")
        leads = builder.icmp_signed(">", args[0], WORD(0))
        with builder.if_then(leads):
            packed = ir.LiteralStructType([argument.type for argument in kernel.args[3:]])(ir.Undefined)
            for k, argument in enumerate(kernel.args[3:]):
                packed = builder.insert_value(packed, argument, k)
            store = on_stack(builder, packed)
            words = WORD((context.get_abi_sizeof(packed.type) + 7) // 8)
            entry = _emit_entry(kernel, packed.type)
            _emit_dispatch(builder, args[0], builder.ptrtoint(entry, WORD), builder.ptrtoint(store, WORD), words)
        return leads

    return types.boolean(types.int64), emit


@helper
def _slot(thread: int, turn: int) -> int:
    return (thread * TURNS + turn) * SLOT


@helper
def _take(mailbox: int, thread: int, turn: int) -> bool:
    """Run the part in this slot, if it waits for someone to."""
    slot = _slot(thread, turn)
    if not slot or _read(mailbox, slot + _STATE) != _POSTED or not _claim(mailbox, slot + _STATE):
        return False
    _call(_read(mailbox, slot + _FUNCTION), _read(mailbox, slot + _PART), _read(mailbox, slot + _ARGUMENTS))
    _write(mailbox, slot + _STATE, _IDLE)
    return True


@helper
def _help(mailbox: int, thread: int, threads: int, turns: int) -> None:
    """Run a thread's later parts, and then the others' from the far end, where they are least likely to be cached."""
    for k in range(threads):
        for turn in range(turns):
            _take(mailbox, (thread + k) % threads, turns - 1 - turn if k else turn)


def _dispatch(team: int, function: int, arguments: int, words: int) -> None:
    parts = team % MAX_PARTS
    mailbox = team - parts
    tape = _read(mailbox, TAPE)
    if tape:
        if tape + 8 * (3 + words) <= _read(mailbox, TAPE_END):
            _write(tape, 0, parts)
            _write(tape, 1, function)
            _write(tape, 2, words)
            for k in range(words):
                _write(tape, 3 + k, _read(arguments, k))
        _write(mailbox, TAPE, tape + 8 * (3 + words))
        return
    threads = min(parts, _read(mailbox, THREADS))
    turns = parts // threads
    for part in range(parts - 1, 0, -1):  # a worker watches its first part, so that comes last
        slot = _slot(part // turns, part % turns)
        _write(mailbox, slot + _FUNCTION, function)
        _write(mailbox, slot + _ARGUMENTS, arguments)
        _write(mailbox, slot + _PART, -(part * MAX_PARTS + parts))
        _write(mailbox, slot + _STATE, _POSTED)
    _call(function, -parts, arguments)
    _help(mailbox, 0, threads, turns)
    for part in range(1, parts):
        spins = 0
        while _read(mailbox, _slot(part // turns, part % turns) + _STATE) != _IDLE:
            _pause()
            spins += 1
            if spins > _CALLER_SPINS:
                _call(_read(mailbox, YIELD), 0, 0)


@functools.cache
def dispatcher() -> Any:
    """The compiled function whose `address` goes in a mailbox's DISPATCH word."""
    return c_function(_dispatch, types.void(types.int64, types.int64, types.int64, types.int64))


@flat_kernel
def serve(mailbox: int, k: int, recall: int) -> None:
    """Run what is posted for thread k, until the RECALL word moves on from `recall`."""
    spins, threads = 0, _read(mailbox, THREADS)
    while _read(mailbox, RECALL) == recall:
        if _take(mailbox, k, 0):
            _help(mailbox, k, threads, TURNS)
            spins = 0
        _pause()
        spins += 1
        if spins > _WORKER_SPINS + _YIELDS:
            _call(_read(mailbox, SLEEP), _read(mailbox, NAP), 0)
        elif spins > _WORKER_SPINS:
            _call(_read(mailbox, YIELD), 0, 0)


@flat_kernel
def replay(team: int, mailbox: int, tape: int, end: int) -> None:
    """Repeat recorded calls. `team` has one part, and lets one tape record the replay of another."""
    if spread(team):
        return
    while tape < end:
        _hand_over(mailbox + _read(tape, 0), _read(tape, 1), tape + 24, 0)
        tape += 8 * (3 + _read(tape, 2))


@helper
def part_of(team: int) -> int:
    return -team // MAX_PARTS


@helper
def share(team: int, count: int) -> tuple[int, int]:
    """This part's range of `count` equal items."""
    part, parts = -team // MAX_PARTS, -team % MAX_PARTS
    return max(count * part // parts, 0), count * (part + 1) // parts  # max: the compiler drops wraparound checks


@helper
def share_rows(team: int, indptr: Array) -> tuple[int, int]:
    """This part's range of rows, where a row costs as much as its entries and three more."""
    count = indptr.size - 1
    goals = share(team, indptr[count] + 3 * count)
    first = last = 0
    for goal in goals:
        first, last, high = last, 0, count
        while last < high:
            middle = (last + high) // 2
            if indptr[middle] + 3 * middle < goal:
                last = middle + 1
            else:
                high = middle
    return max(first, 0), last
