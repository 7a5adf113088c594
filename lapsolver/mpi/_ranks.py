"""The only module that talks to MPI: transfers and reductions that a failure on any rank can interrupt.

Every collective call is, or starts with, one fixed reduction whose first word counts failures. A rank that fails
joins that reduction, and first sends an alarm, which brings in the ranks that are waiting for its messages.
"""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import signal
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lapsolver._base.cores import allowed_cores, default_threads
from lapsolver._base.errors import InputError
from lapsolver._base.limits import cpu_quota

Messages = Sequence[tuple[int, np.ndarray]]
"""Pairs of a rank and a contiguous array."""

_WORDS = 32  # of the reduction: the failures, and three sums for each column of a block
_LONGEST = 2**30  # bytes in a message: MPI counts them in 31 bits
_ALARM = 0  # the tag of an alarm
_TAGS = 30_000  # that other messages go through, one for each failure
_pause = getattr(os, "sched_yield", lambda: time.sleep(0))


class _FailureElsewhere(BaseException):
    """`counted` says that this rank has already been through the reduction that told of it."""

    def __init__(self, counted: bool) -> None:
        self.counted = counted


def library() -> Any:
    """mpi4py's MPI module. Importing it starts MPI."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the second: mpi4py is there, but finds no MPI library
        raise ImportError(
            "solving on MPI needs mpi4py and an MPI library: install the extra 'mpi', as in "
            "pip install 'graph-lapsolver[mpi]', or 'mpich' on a machine that has no MPI"
        ) from error
    return MPI


@functools.cache
def _key() -> int:
    return library().Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks.comm.Free())


class Ranks:
    """A private copy of a communicator. `traffic` counts the bytes and messages sent, and the reductions."""

    def __init__(self, comm: Any) -> None:
        self.mpi, self.comm = library(), comm.Dup()
        self.rank, self.size = comm.rank, comm.size
        self.traffic: Counter[str] = Counter()
        self.threads = self._share_of_cores()
        self._tag = 1
        self._guarded = self._interrupted = False
        self._sends: list[Any] = []
        self._receives: list[Any] = []
        self._begun: tuple[Any, np.ndarray, np.ndarray] | None = None
        """A sum under way: its request, its words, and the view of them that has the values."""

    @classmethod
    def of(cls, comm: Any) -> Ranks:
        """The copy is made once, and lives as long as `comm`."""
        mpi = library()
        comm = mpi.COMM_WORLD if comm is None else comm
        if mpi.Is_finalized() or not mpi.Is_initialized():
            raise InputError("MPI is not running; solve between MPI.Init() and MPI.Finalize()")
        if isinstance(comm, mpi.Comm) and comm == mpi.COMM_NULL:
            raise InputError("comm was freed, or this rank is no member of it; pass a live communicator")
        if not isinstance(comm, mpi.Intracomm):
            raise InputError(f"comm must be an mpi4py intracommunicator or None, not {comm!r}")
        if comm.Get_attr(_key()) is None:
            comm.Set_attr(_key(), cls(comm))
        return comm.Get_attr(_key())

    def _share_of_cores(self) -> int:
        """Each core is split among the ranks of this machine that may run on it."""
        cores = allowed_cores()
        machine = self.comm.Split_type(self.mpi.COMM_TYPE_SHARED)
        claims = Counter(core for others in machine.allgather(cores) for core in others)
        machine.Free()
        usable = min(len(cores), cpu_quota())
        sharers = max(claims[core] for core in cores)
        return max(1, min(default_threads(), int(usable // sharers)))

    def transfer(self, outgoing: Messages, incoming: Messages) -> None:
        comm, byte = self.comm, self.mpi.BYTE
        outgoing, incoming = _in_pieces(outgoing), _in_pieces(incoming)
        self._receives = [comm.Irecv([array, byte], rank, self._tag) for rank, array in incoming]
        self._sends = [comm.Isend([array, byte], rank, self._tag) for rank, array in outgoing]
        self.traffic["messages"] += len(outgoing)
        self.traffic["bytes"] += sum(array.nbytes for _, array in outgoing)
        while not self.mpi.Request.Testall(self._receives + self._sends):
            if comm.Iprobe(tag=_ALARM):
                raise _FailureElsewhere(counted=False)
            _pause()

    @staticmethod
    def _wait(request: Any) -> None:
        while not request.Test():
            _pause()  # a blocking call would spin through its time slice where ranks outnumber cores

    def _reduce(self, words: np.ndarray) -> np.ndarray:
        self._wait(self.comm.Iallreduce(self.mpi.IN_PLACE, words))
        return words

    def _words(self, values: Any, kind: str) -> tuple[np.ndarray, np.ndarray]:
        """The words of a new reduction, and the view of them that has the values. A deferred Ctrl-C strikes here."""
        values, words = np.asarray(values), np.zeros(_WORDS)
        sums = words[1 : 1 + values.size].reshape(values.shape)
        sums[...] = values
        self.traffic[kind] += 1
        if self._interrupted:
            raise KeyboardInterrupt
        return words, sums

    def sum(self, values: Any = ()) -> np.ndarray:
        """The float64 sums of a few numbers. With none, it checks that no rank has failed."""
        words, sums = self._words(values, "reductions")
        if self._reduce(words)[0]:
            raise _FailureElsewhere(counted=True)
        return sums

    def begin_sum(self, values: Any) -> None:
        """As `sum`, without waiting. No other collective call may come before `end_sum`."""
        words, sums = self._words(values, "lagged reductions")
        self._begun = self.comm.Iallreduce(self.mpi.IN_PLACE, words), words, sums

    def end_sum(self) -> np.ndarray:
        assert self._begun
        (request, words, sums), self._begun = self._begun, None
        self._wait(request)
        if words[0]:
            raise _FailureElsewhere(counted=True)
        return sums

    def count(self, value: Any) -> int:
        return int(self.sum(value))

    def table(self, values: Any) -> np.ndarray:
        """Every rank's values, a row for each."""
        values = np.array(values, order="C")
        table = np.empty((self.size, *values.shape), values.dtype)
        self.sum()
        self._wait(self.comm.Iallgather([values, self.mpi.BYTE], [table, self.mpi.BYTE]))
        return table

    def most(self, values: Any) -> Any:
        return self.table(np.asarray(values, np.float64)).max(axis=0)

    def transposed(self, counts: np.ndarray) -> np.ndarray:
        """Given a number for each rank, return the number that each has for this one."""
        counts, result = np.ascontiguousarray(counts, np.int64), np.empty(self.size, np.int64)
        self.sum()
        self._wait(self.comm.Ialltoall(counts, result))
        return result

    def deliver(self, values: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        """Send consecutive runs of `sent` rows to the ranks in turn, and join the runs that arrive."""
        values = np.ascontiguousarray(values)
        result = np.empty((int(received.sum()), *values.shape[1:]), values.dtype)
        self.send_runs(runs(values, sent), runs(result, received))
        return result

    def send_runs(self, outgoing: Messages, incoming: Messages) -> None:
        """As `transfer`, where a rank may also write to itself."""
        for rank, source in outgoing:
            if rank == self.rank:
                dict(incoming)[rank][...] = source
        self.transfer(self._to_others(outgoing), self._to_others(incoming))

    def _to_others(self, messages: Messages) -> Messages:
        return [(rank, array) for rank, array in messages if rank != self.rank and array.size]

    def joined(self, values: np.ndarray) -> np.ndarray:
        """All ranks' short vectors, end to end."""
        sizes = self.table(len(values))
        padded = np.zeros(sizes.max(), values.dtype)
        padded[: len(values)] = values
        return self.table(padded)[np.arange(padded.size) < sizes[:, None]]

    def objects(self, value: Any) -> list[Any]:
        """Every rank's small Python object."""
        self.sum()
        return self.comm.allgather(value)

    def require_alike(self, settings: dict[str, Any]) -> None:
        """Ranks that disagree on one of these would take different steps."""
        table = self.table(np.array([*settings.values()], np.float64))
        for name, values in zip(settings, table.T, strict=True):
            if (differs := values != values[0]).any():
                raise InputError(f"{name} differs between ranks 0 and {differs.argmax()}; all must agree")

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """If the block raises on any rank, it raises on all, with the error of the lowest rank that had one."""
        if self._guarded:
            yield
            return
        if self.comm == self.mpi.COMM_NULL or self.mpi.Is_finalized():
            raise InputError("the communicator was freed or MPI has ended; keep it for as long as its solver is in use")
        self._guarded = True
        # Ctrl-C waits for the next reduction: at any other point it could leave a collective call half made.
        main = threading.current_thread() is threading.main_thread()
        if deferring := main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda *_: setattr(self, "_interrupted", True))
        try:
            yield
            self.sum()
        except _FailureElsewhere as failure:
            raise self._recover(None, failure.counted) from None
        except BaseException as error:
            agreed = self._recover(error, counted=False)
            if agreed is error:
                raise
            raise agreed from None
        finally:
            self._guarded = self._interrupted = False
            if deferring:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _recover(self, error: BaseException | None, counted: bool) -> BaseException:
        """Meet the other ranks, clear away the messages under way, and return the error to raise."""
        comm = self.comm
        alarms = [comm.Isend(b"", rank, _ALARM) for rank in range(self.size)] if error is not None else []
        for request in filter(None, self._receives):
            request.Cancel()
        if self._begun:  # a failed rank may have joined it in place of the next sum
            (request, words, _), self._begun = self._begun, None
            self._wait(request)
            counted = bool(words[0])
        if not counted:
            self._reduce(np.ones(_WORDS))
        errors = comm.allgather(None if error is None else _portable(error))
        failed = [rank for rank, found in enumerate(errors) if found is not None]
        for rank in failed:
            comm.Recv(bytearray(), rank, _ALARM)
        self._drain(alarms)
        if error is not None and failed[0] == self.rank and type(errors[self.rank]) is type(error):
            return error
        errors[failed[0]].add_note(f"raised on rank {failed[0]} of {self.size}")
        return errors[failed[0]]

    def _drain(self, alarms: list[Any]) -> None:
        """Take in and drop messages, until no rank has a request open."""
        comm, mpi = self.comm, self.mpi
        status, barrier = mpi.Status(), None
        while barrier is None or not barrier.Test():
            if comm.Iprobe(tag=self._tag, status=status):
                comm.Recv(bytearray(status.Get_count()), status.source, self._tag)
            if barrier is None and mpi.Request.Testall(alarms + self._sends + self._receives):
                barrier = comm.Ibarrier()
            _pause()
        self._tag = self._tag % _TAGS + 1  # a short message may still be in flight


def runs(values: np.ndarray, counts: np.ndarray) -> Messages:
    """Cut `values` into a run of rows for each rank, leaving out the empty ones."""
    pieces, start = [], 0
    for rank in counts.nonzero()[0].tolist():
        end = start + int(counts[rank])
        pieces.append((rank, values[start:end]))
        start = end
    return pieces


def _in_pieces(messages: Messages) -> Messages:
    """Sender and receiver cut a long message alike, and MPI keeps the pieces in order."""
    if all(array.nbytes <= _LONGEST for _, array in messages):
        return messages
    flat = [(rank, array.reshape(-1).view(np.uint8)) for rank, array in messages]
    return [(rank, data[at : at + _LONGEST]) for rank, data in flat for at in range(0, data.size or 1, _LONGEST)]


def _portable(error: BaseException) -> BaseException:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
