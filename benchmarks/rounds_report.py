"""The tables and plots of the round study."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import table
from benchmarks.rounds_cells import COLUMNS, EPSILONS, LARGE_COLUMNS, MODELS, Cell

Families = dict[str, list[Cell]]
_GROWING = MODELS[::2]
_MINOR, _BASELINE = COLUMNS[-2:]


def count(value: float | None) -> str:
    return "failed" if value is None or math.isnan(value) else f"{value:,.0f}"


def rounds(network: Cell, model: str, column: str) -> float:
    """Setup and one solve."""
    cell = network[model][column]
    return math.nan if cell["solves"][0] is None else cell["setup"] + cell["solves"][0]


def _fit(networks: list[Cell], model: str, column: str) -> np.ndarray:
    """The slope and intercept of log rounds against log n. The smallest network has hardly any chain."""
    points = [(network["n"], rounds(network, model, column)) for network in networks[1:]]
    return np.polyfit(*np.log10(points).T, 1)


def _growing(families: Families) -> Iterator[tuple[str, list[Cell], str]]:
    return ((name, networks, model) for name, networks in families.items() if len(networks) > 1 for model in _GROWING)


def _totals(networks: dict[str, Cell], model: str, columns: Sequence[str]) -> str:
    """Each count with its multiple of the lower bound, which does not hold in `hybrid`."""
    rows, bounded = [], model != "hybrid"
    for name, network in networks.items():
        totals = {column: rounds(network, model, column) for column in columns}
        best = np.nanmin([total for column, total in totals.items() if column != "auto"])
        cells = []
        for column, total in totals.items():
            cell = f"**{count(total)}**" if total == best and column != "auto" else count(total)
            if bounded and not math.isnan(total):
                cell += f" ({count(total / network['lower bound'])}×)"
            cells.append(cell)
        sizes = [count(network[key]) for key in ("edges", *["lower bound"] * bounded)]
        rows.append([name, *sizes, *cells, f"{totals['auto'] / best:.2f}"])
    return table(["network", "edges", *["bound"] * bounded, *columns, "auto / best"], rows)


def _linearity(cell: Cell) -> list[str]:
    decades, solves = -np.log10(EPSILONS), np.array(cell["solves"], float)
    return [
        *map(count, solves),
        count(np.polyfit(decades, solves, 1)[0]),
        f"{np.corrcoef(decades, solves)[0, 1] ** 2:.3f}",
    ]


def _aggregation(network: Cell) -> list[str]:
    figures = [network[model]["minor"][key] for key in ("total", "Q", "rho") for model in ("congest", "hybrid")]
    return [count(figure) for figure in (network["n"], network["diameter"], *figures)]


def _apex(name: str, network: Cell) -> list[str]:
    ours, baseline = (network["congest"][column] for column in (_MINOR, _BASELINE))
    ratio = rounds(network, "congest", _BASELINE) / rounds(network, "congest", _MINOR)
    return [name, count(network["n"]), count(ours["Q"]), count(baseline["Q"]), f"{ratio:.2f}"]


def tables(families: Families, others: dict[str, Cell], large: dict[str, Cell]) -> dict[str, str]:
    """By the name of their place in the page."""
    largest = {name: networks[-1] for name, networks in families.items()}
    growth = [
        [name, model, *(f"{round(_fit(networks, model, column)[0], 2) + 0:.2f}" for column in COLUMNS)]
        for name, networks, model in _growing(families)
    ]
    accuracy = [[name, *_linearity(network["decades"])] for name, network in largest.items()]
    measured = [
        f"{what}, {model}" for what in ("global sum", "largest Q", "largest ρ") for model in ("congest", "hybrid")
    ]
    apex = [_apex(name, network) for name in families if "apex grid" in name for network in families[name]]
    return {
        **{model: _totals(largest, model, COLUMNS) for model in MODELS},
        "others": _totals(others, "congest", COLUMNS[:6]),
        "large": _totals(large, "congest", LARGE_COLUMNS),
        "growth": table(["network", "model", *COLUMNS], growth, 2),
        "accuracy": table(["network", *(f"{eps:.0e}" for eps in EPSILONS), "a decade", "R²"], accuracy),
        "aggregation": table(["nodes", "diameter", *measured], [*map(_aggregation, families["grid"])], 0),
        "apex": table(["network", "nodes", "largest Q", "with √n + D", "all rounds, √n + D over shortcuts"], apex),
    }


def _style(column: str) -> str:
    """`auto` lies on another curve, and the two runs of `minor` often on one."""
    return {"auto": "k+", _BASELINE: "x--"}.get(column, "o-")


def _save(figure: Any, path: Path) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(path, dpi=80, metadata={"Software": None})


def plots(families: Families, folder: Path) -> None:
    from matplotlib.figure import Figure

    folder.mkdir(exist_ok=True)
    growing = list(_growing(families))
    figure = Figure((11, 2.4 * len(growing) / len(_GROWING)), layout="constrained")
    grid = figure.subplots(len(growing) // len(_GROWING), len(_GROWING), sharey="row")
    for axes, (name, networks, model) in zip(grid.flat, growing, strict=True):
        sizes = [network["n"] for network in networks]
        for column in COLUMNS:
            axes.loglog(
                sizes, [rounds(network, model, column) for network in networks], _style(column), label=column, ms=4
            )
        if model != "hybrid":
            axes.loglog(sizes, [network["lower bound"] for network in networks], "k:", label="lower bound")
        axes.set(title=f"{name}, {model}", xlabel="nodes", ylabel="rounds" * (model == MODELS[0]))
        axes.set_xticks(sizes, map(count, sizes))
        axes.set_xticks([], minor=True)
    _save(figure, folder / "rounds-growth.png")
