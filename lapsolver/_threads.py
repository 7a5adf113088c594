"""The threads of one setup or solve. They start with it and end with it, so nothing is shared or outlives a fork."""

from __future__ import annotations

import _thread
import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from lapsolver._cores import default_threads, keep_off_this_core, yield_address
from lapsolver.kernels import team as native

T = TypeVar("T")

_GRAIN = 3000  # matrix entries that are worth handing to another thread
_SPLIT = 32  # grains for each thread, from which its share is cut into turns
_WORTH_A_THREAD = 30_000  # entries that are worth starting one for
_TAPE_WORDS = 4096


class Team:
    """A context in which kernels may run on up to `threads` threads, for a problem with so many matrix `entries`."""

    def __init__(self, threads: int | None = 1, entries: int = 0) -> None:
        """None stands for `default_threads`."""
        useful = min(entries // _WORTH_A_THREAD + 1, native.MAX_PARTS // native.TURNS - 1)
        self.size = min(threads or default_threads(), useful) if useful > 1 else 1
        memory = np.zeros(native.SLOT * native.TURNS * self.size + native.MAX_PARTS // 8, np.int64)
        start = memory.ctypes.data
        skipped = -start % native.MAX_PARTS
        self._mailbox, self._address = memory[skipped // 8 :], start + skipped
        self._mailbox[native.DISPATCH] = native.dispatcher().address
        self._mailbox[native.YIELD] = yield_address()
        self._mailbox[native.THREADS] = self.size
        self._tasks: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._workers: list[threading.Lock] = []
        self._open = True
        self.one = self._address + 1
        """The handle for a kernel that runs as one part."""

    def __enter__(self) -> Team:
        if self.size == 1:
            return self
        native.serve(self._address, 1, -1)  # returns at once; compiles here, where Ctrl-C can reach it
        started = []
        with contextlib.suppress(RuntimeError):  # out of threads: the caller runs their parts
            for thread in range(1, self.size):
                running = threading.Lock()
                running.acquire()
                started.append(_thread.start_new_thread(self._work, (thread, running)))  # Thread.start would wait
                self._workers.append(running)
        keep_off_this_core(started)
        return self

    def __exit__(self, error: object, *details: object) -> None:
        self._open = False
        self._mailbox[native.RECALL] += 1
        if error is None:
            for running in self._workers:
                running.acquire()

    def _work(self, thread: int, running: threading.Lock) -> None:
        try:
            self._serve(thread)
        finally:
            running.release()

    def _serve(self, thread: int) -> None:
        while True:
            recall = int(self._mailbox[native.RECALL])
            self._drain()
            if not self._open:
                return
            native.serve(self._address, thread, recall)
            if self._mailbox[native.RECALL] == recall:
                time.sleep(1e-4)

    def _drain(self) -> None:
        while self._tasks and self._open:
            try:
                task, future = self._tasks.popleft()
            except IndexError:  # another thread took it
                return
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)
                if not isinstance(error, Exception):
                    raise

    def _post(self, tasks: Sequence[Callable[[], T]]) -> list[Future[T]]:
        futures: list[Future[T]] = [Future() for _ in tasks]
        self._tasks.extend(zip(tasks, futures, strict=True))
        self._mailbox[native.RECALL] += 1
        return futures

    def parts(self, entries: int, few: bool = False) -> int:
        """Large work has several for each thread, so that a slow core holds nobody up; unless `few` are better."""
        if not few and self.size > 1 and entries >= _SPLIT * _GRAIN * self.size:
            return native.TURNS * self.size
        return max(1, min(self.size, entries // _GRAIN))

    def handle(self, entries: int, few: bool = False) -> int:
        """A kernel's `team` argument, for work on so many entries."""
        return self._address + self.parts(entries, few)

    def aside(self, task: Callable[[], T]) -> Callable[[], T]:
        """Start a sequential task on a worker, whose parts the caller takes meanwhile. Returns a wait for it."""
        if not self._workers:
            result = task()
            return lambda: result
        return self._post([task])[0].result

    def each(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Run independent, sequential tasks on whichever threads are free; or in turn, if they go on a tape."""
        if len(tasks) == 1 or not self._workers or self._mailbox[native.TAPE]:
            return [task() for task in tasks]
        futures = self._post(tasks)
        self._drain()
        return [future.result() for future in futures]

    def taped(self, calls: Callable[[], None]) -> Callable[[], None]:
        """Record `calls`, which must only call threaded kernels on arrays it keeps alive, to repeat without Python."""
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
