"""List the kernels that each of `warmup`'s rehearsals runs, in lapsolver/_base/routes.txt. Linux.

    python -m benchmarks.routes

A first solve compiles from that list on the other cores. It also prints the kernels that no rehearsal reaches.
"""

from __future__ import annotations

import functools
import importlib
import statistics
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import measure
from lapsolver._base import routes
from lapsolver._cli._warmup import FIRST_SOLVES, FURTHER_REHEARSALS, REHEARSALS
from lapsolver.kernels.shared import cache

HEADER = "# Written by `python -m benchmarks.routes`; routes.py says what it means."


def kernels_of(rehearse: Callable[[], None]) -> list[str]:
    """In the order of use. This process must not have loaded any."""
    used, load = [], cache.Store.load

    def noting(store: cache.Store, key: Any) -> Any:
        used.append(f"{store.name} {routes.encode(key[0])}")
        return load(store, key)

    cache.Store.load = noting
    rehearse()
    return used


def usual_place(places: dict[str, float]) -> float:
    """In first solves, if it comes in any: there the order matters most."""
    return statistics.mean([places[title] for title in places if title in FIRST_SOLVES] or places.values())


def main() -> None:
    kernels = Path(cache.__file__).parents[1]
    for file in kernels.glob("*/[a-z]*.py"):
        importlib.import_module(f"lapsolver.kernels.{file.parent.name}.{file.stem}")
    rehearsals = REHEARSALS | FURTHER_REHEARSALS
    places: dict[str, dict[str, float]] = defaultdict(dict)
    for title, rehearse in rehearsals.items():
        used = measure.forked(functools.partial(kernels_of, rehearse), 600)
        for place, entry in enumerate(used):
            places[entry][title] = place / len(used)
    listed = sorted((entry for entry in places if "?" not in entry), key=lambda entry: usual_place(places[entry]))
    lines = [f"{''.join('.x'[title in places[entry]] for title in rehearsals)} {entry}" for entry in listed]
    Path(routes.__file__).with_suffix(".txt").write_text("\n".join([HEADER, " ".join(rehearsals), *lines, ""]))
    print(len(lines), "entries. No form in the list:", *(entry for entry in places if "?" in entry))
    print("Not reached:", *sorted(cache.stores.keys() - {entry.split()[0] for entry in places}))


if __name__ == "__main__":
    main()
