"""The tables and plots of the round study."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.rounds_cells import COLUMNS, EPSILONS, MODELS, Cell

Families = dict[str, list[Cell]]
_STANDARD = EPSILONS.index(1e-8)
_FARTHEST = 30  # decades of n, past which a crossing is not worth stating


def count(value: float | None) -> str:
    return "failed" if value is None or math.isnan(value) else f"{value:,.0f}"


def table(header: Sequence[str], rows: Sequence[Sequence[str]], names: int = 1) -> str:
    """Markdown, with all but the first `names` columns aligned right."""
    rule = "|" + "---|" * names + "--:|" * (len(header) - names)
    head, *body = ("| " + " | ".join(row) + " |" for row in (header, *rows))
    return "\n".join([head, rule, *body])


def rounds(network: Cell, model: str, column: str) -> float:
    """Setup and one solve at the standard accuracy."""
    cell = network[model][column]
    return math.nan if cell["solves"][_STANDARD] is None else cell["setup"] + cell["solves"][_STANDARD]


def _fit(networks: list[Cell], model: str, column: str) -> np.ndarray:
    """The slope and intercept of log rounds against log n. The smallest network has hardly any chain."""
    points = [(network["n"], rounds(network, model, column)) for network in networks[1:]]
    return np.polyfit(*np.log10(points).T, 1)


def _growing(families: Families) -> Iterator[tuple[str, list[Cell], str]]:
    return ((name, networks, model) for name, networks in families.items() if len(networks) > 1 for model in MODELS)


def _totals(families: Families, model: str) -> str:
    rows = []
    for name, networks in families.items():
        network, totals = networks[-1], [rounds(networks[-1], model, column) for column in COLUMNS]
        marked = [f"**{count(total)}**" if total == np.nanmin(totals) else count(total) for total in totals]
        rows.append([name, count(network["n"]), *marked, *[count(network["lower bound"])] * (model != "hybrid")])
    return table(["network", "nodes", *COLUMNS, *["lower bound"] * (model != "hybrid")], rows)


def _crossing(networks: list[Cell], model: str, column: str, rival: str) -> str:
    if rounds(networks[-1], model, column) < rounds(networks[-1], model, rival):
        return "ahead"
    slope, intercept = _fit(networks, model, column) - _fit(networks, model, rival)
    if not slope < 0 or -intercept / slope > _FARTHEST:
        return "never"
    return f"1e{math.ceil(max(-intercept / slope, math.log10(networks[-1]['n'])))}"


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
    ours, baseline = (network["congest"][column] for column in COLUMNS[:2])
    ratio = rounds(network, "congest", COLUMNS[1]) / rounds(network, "congest", COLUMNS[0])
    return [name, count(network["n"]), count(ours["Q"]), count(baseline["Q"]), f"{ratio:.2f}"]


def tables(families: Families) -> dict[str, str]:
    """By the name of their place in the page."""
    pairs = [
        (column, rival) for column in ("minor", "multigrid") for rival in ("Jacobi CG", "Jacobi Chebyshev", "gather")
    ]
    growth, crossings = [], []
    for name, networks, model in _growing(families):
        growth.append([name, model, *(f"{round(_fit(networks, model, column)[0], 2) + 0:.2f}" for column in COLUMNS)])
        if model != "supported":
            crossings.append([name, model, *(_crossing(networks, model, *pair) for pair in pairs)])
    accuracy = [[name, *_linearity(networks[-1]["congest"]["minor"])] for name, networks in families.items()]
    measured = [
        f"{what}, {model}" for what in ("global sum", "largest Q", "largest ρ") for model in ("congest", "hybrid")
    ]
    apex = [_apex(name, network) for name in families if "apex grid" in name for network in families[name]]
    return {
        **{model: _totals(families, model) for model in MODELS},
        "growth": table(["network", "model", *COLUMNS], growth, 2),
        "crossings": table(["network", "model", *(f"{a} / {b}" for a, b in pairs)], crossings, 2),
        "accuracy": table(["network", *(f"{eps:.0e}" for eps in EPSILONS), "a decade", "R²"], accuracy),
        "aggregation": table(["nodes", "diameter", *measured], [*map(_aggregation, families["grid"])], 0),
        "apex": table(["network", "nodes", "largest Q", "with √n + D", "all rounds, √n + D over shortcuts"], apex),
    }


def _style(column: str) -> str:
    """The two runs of `minor` often lie on one curve."""
    return "x--" if "√n" in column else "o-"


def _save(figure: Any, path: Path) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    figure.savefig(path, dpi=80, metadata={"Software": None})


def plots(families: Families, folder: Path) -> None:
    from matplotlib.figure import Figure

    folder.mkdir(exist_ok=True)
    growing = list(_growing(families))
    figure = Figure((12, 2.4 * len(growing) / len(MODELS)), layout="constrained")
    grid = figure.subplots(len(growing) // len(MODELS), len(MODELS), sharey="row")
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

    figure = Figure((12, 2.8 * math.ceil(len(families) / 4)), layout="constrained")
    for place, (name, networks) in enumerate(families.items(), 1):
        axes = figure.add_subplot(math.ceil(len(families) / 4), 4, place)
        for column in COLUMNS[:-1]:
            solves = np.array(networks[-1]["congest"][column]["solves"], float)
            axes.plot(-np.log10(EPSILONS), solves / solves[-1], _style(column), label=column, ms=4)
        axes.set(title=name, xlabel="log₁₀(1 / eps)", ylabel="share of the rounds at 1e-10", ylim=(0, 1.05))
    _save(figure, folder / "rounds-accuracy.png")
