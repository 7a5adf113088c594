"""Clocks, memory gauges and tables, for the benchmark scripts."""

from __future__ import annotations

import ctypes
import multiprocessing
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


class Runs(NamedTuple):
    """Of one solver on one system."""

    x: Any
    steps: int
    seconds: list[float]
    memory: int
    """How far resident memory rose, in bytes."""


def seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def medians(*runs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Warm times, taken in turn so that a slow spell of the machine falls on all alike."""
    for run in runs:
        run()
    rounds = [[seconds(run) for run in runs] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def resident(field: str) -> int:
    """The bytes that Linux reports as "VmRSS", resident now, or as "VmHWM", the peak."""
    return 1024 * int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0])


def restart_peak() -> int:
    """Hand freed memory back, count the peak from here, and return what is resident."""
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return resident("VmRSS")


def peak_bytes(run: Callable[[], object]) -> int:
    """How far resident memory rose during the run."""
    before = restart_peak()
    run()
    return resident("VmHWM") - before


def forked(task: Callable[[], Any], limit: float) -> Any:
    """The task's result, or None if it fails or outlasts the limit. Some setups would run for minutes."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(task()))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(limit) else None
    except EOFError:
        return None
    finally:
        child.kill()
        child.join()


def in_new_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def table(header: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> str:
    """Markdown, with all but the first `names` columns aligned right."""
    lines = [header, ["---"] * names + ["---:"] * (len(header) - names), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(name: str, text: str, write: bool, page: Path = PAGE) -> None:
    """Print a result, and with `write` put it between its markers in the docs."""
    print(text, end="\n\n", flush=True)
    if write:
        before, marker, rest = page.read_text().partition(f"<!-- {name} -->\n")
        page.write_text(f"{before}{marker}{text}\n{rest[rest.index('<!-- end -->') :]}")
