"""The threads of one setup or solve. They start with it and leave after it, so no two calls share any."""

from __future__ import annotations

import _thread
import atexit
import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from lapsolver._base import waiting
from lapsolver._base.cores import allowed_cores, confine, default_threads, this_core, threads_are_green, ways_to_wait
from lapsolver.kernels.shared import team as native
from lapsolver.kernels.shared.internals import CAN_SPREAD

T = TypeVar("T")

_GRAIN = 3000  # matrix entries that are worth handing to another thread
_SPLIT = 32  # grains for each thread, from which its share is cut into turns
_WORTH_A_THREAD = 60_000  # entries that are worth starting one for
_TAPE_WORDS = 4096

_leaving: set[threading.Lock] = set()
"""Held by workers whose team has closed. On a busy machine one may not run for milliseconds, so no call waits."""


@atexit.register
def _see_off() -> None:
    for running in list(_leaving):
        with running:
            pass


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_see_off, after_in_child=_leaving.clear)

waiting.attend()  # here, since every solve has a team


def parts_of(handle: int) -> int:
    return handle % native.MAX_PARTS if handle > 0 else 1


class _Task(Generic[T]):
    """A call that one thread makes and another waits for. A `Future` would cost more than many such calls take."""

    _value: T

    def __init__(self, call: Callable[[], T]) -> None:
        self._call: Callable[[], T] | None = call
        self._error: BaseException | None = None
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        try:
            assert self._call
            self._value = self._call()
        except BaseException as error:
            self._error = error
            if not isinstance(error, Exception):
                raise
        finally:
            self._call = None
            self._unfinished.release()

    def result(self) -> T:
        with self._unfinished:
            if self._error:
                raise self._error
            return self._value


class Team:
    """A context in which kernels may run on up to `threads` threads, for a problem with so many matrix `entries`."""

    def __init__(self, threads: int | None = 1, entries: int = 0) -> None:
        """None stands for `default_threads`."""
        useful = min(entries // _WORTH_A_THREAD + 1, native.MAX_PARTS // native.TURNS - 1)
        self.size = min(threads or default_threads(), useful) if useful > 1 and CAN_SPREAD else 1
        memory = np.zeros(native.SLOT * native.TURNS * self.size + native.MAX_PARTS // 8, np.int64)
        start = memory.ctypes.data
        skipped = -start % native.MAX_PARTS
        self._mailbox, self._address = memory[skipped // 8 :], start + skipped
        self._mailbox[native.DISPATCH] = native.dispatcher().address
        self._mailbox[native.YIELD : native.NAP + 1] = ways_to_wait()
        self._mailbox[native.THREADS] = self.size
        self._tasks: deque[_Task[Any]] = deque()
        self._asides: deque[_Task[Any]] = deque()
        """These wait for a worker with nothing else to do, or until their result is wanted."""
        self._workers: list[threading.Lock] = []
        self._open = True
        self.one = self._address + 1 if CAN_SPREAD else native.ALONE
        """The handle for a kernel that runs as one part."""

    def __enter__(self) -> Team:
        if self.size == 1 or threads_are_green():  # the caller runs every part
            return self
        native.serve(self._address, 1, -1)  # returns at once; compiles here, where Ctrl-C can reach it
        cores, placing = allowed_cores(), threading.Lock()
        with placing, contextlib.suppress(RuntimeError):  # out of threads: the caller runs their parts
            for thread in range(1, self.size):
                running = threading.Lock()
                running.acquire()
                worker = _thread.start_new_thread(self._work, (thread, running, placing, cores))  # `Thread` would wait
                self._workers.append(running)
                # Linux may start a thread on its parent's core, and leave it waiting there for a whole solve.
                confine(worker, cores - {this_core()})
        return self

    def __exit__(self, *error: object) -> None:
        self._open = False
        self._mailbox[native.RECALL] += 1
        _leaving.update(self._workers)  # last: after Ctrl-C just here, an exit must not wait for one that stays

    def _work(self, thread: int, running: threading.Lock, placing: threading.Lock, cores: set[int]) -> None:
        try:
            with placing:
                confine(_thread.get_ident(), cores)  # once it runs, it must be free to leave a busy core
            self._serve(thread)
        finally:
            running.release()
            _leaving.discard(running)

    def _serve(self, thread: int) -> None:
        while True:
            recall = int(self._mailbox[native.RECALL])
            self._drain(self._tasks)
            self._drain(self._asides)
            if not self._open:
                return
            native.serve(self._address, thread, recall)

    def _drain(self, queue: deque[_Task[Any]]) -> None:
        while queue and self._open:
            try:
                task = queue.popleft()
            except IndexError:  # another thread took it
                return
            task.run()

    def _result(self, queue: deque[_Task[Any]], task: _Task[T]) -> T:
        self._drain(queue)  # what no worker has begun
        return task.result()

    def handle(self, entries: int, few: bool = False) -> int:
        """A kernel's `team` argument, for work on so many entries.

        Large work has several parts for each thread, so that a slow core holds nobody up; unless `few` are better.
        """
        if self.size == 1:
            return self.one
        if not few and entries >= _SPLIT * _GRAIN * self.size:
            return self._address + native.TURNS * self.size
        return self._address + max(1, min(self.size, entries // _GRAIN))

    def aside(self, call: Callable[[], T], patient: bool = False) -> Callable[[], T]:
        """Start a sequential call on a worker, whose parts the caller takes meanwhile. Returns a wait for it.

        A `patient` one lets the calls of the next `each` go first.
        """
        if not self._workers:
            result = call()
            return lambda: result
        task = _Task(call)
        self._asides.append(task)
        self._mailbox[native.RECALL] += not patient
        return partial(self._result, self._asides, task)

    def each(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Make independent, sequential calls on whichever threads are free; or in turn, if they go on a tape."""
        if len(calls) == 1 or not self._workers or self._mailbox[native.TAPE]:
            return [call() for call in calls]
        tasks = [_Task(call) for call in calls]
        self._tasks.extend(tasks)
        self._mailbox[native.RECALL] += 1
        return [self._result(self._tasks, task) for task in tasks]

    def taped(self, calls: Callable[[], None]) -> Callable[[], None]:
        """Record `calls`, which must only call threaded kernels on arrays it keeps alive, to repeat without Python."""
        if not CAN_SPREAD:
            return calls
        tape = np.empty(_TAPE_WORDS, np.int64)
        start = tape.ctypes.data
        self._mailbox[native.TAPE], self._mailbox[native.TAPE_END] = start, start + tape.nbytes
        try:
            calls()
            end = int(self._mailbox[native.TAPE])
        finally:
            self._mailbox[native.TAPE] = 0
        if end > start + tape.nbytes:
            return calls

        def repeat(alive: object = (tape, calls)) -> None:
            native.replay(self.one, self._address, start, end)

        return repeat
