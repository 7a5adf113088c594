"""`rounds`: the ledger of one solve, beside what no solver could beat."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from lapsolver._cli import _plots
from lapsolver._cli._commands import describe, outcome
from lapsolver._cli._console import Console
from lapsolver._cli._inputs import check_demand, load_demand, load_graph, make_solver
from lapsolver._solver.solution import require_converged


def rounds(options: Namespace, console: Console) -> None:
    from lapsolver.accounting import Accountant, shortcut_quality

    check_demand(options)
    _plots.check(options.plot)
    accountant = Accountant(options.model, shortcuts=options.shortcuts, seed=options.seed)
    graph = load_graph(options, console)
    solver = make_solver(options, console, graph, accountant)
    solution = solver.run(load_demand(options, console, graph, solver), options.eps, progress=True)
    require_converged(solution, options.eps, None)
    with console.busy("bounding the shortcut quality"):
        quality = shortcut_quality(graph.matrix, options.seed)
    summary = describe(graph) | outcome(solution)
    summary |= {"diameter": int(quality.diameter), "diameter_exact": bool(quality.diameter_exact)}
    summary |= {"lower_bound": int(quality.lower_bound), "quality_estimate": int(quality.estimate)}
    summary |= {"setup_rounds": accountant.setup_rounds, "solve_rounds": accountant.solve_rounds}
    summary |= {"rounds": accountant.rounds}
    if options.model == "hybrid":
        console.note("the diameter and the lower bound are of the local network, and do not bind the hybrid model")
    ledger = accountant.to_dict()
    console.report(summary | {"ledger": ledger} if options.json else summary, text=accountant.report(options.depth))
    if options.plot:
        _draw(options.plot, ledger, summary)


def _draw(path: str, ledger: dict[str, Any], summary: dict[str, Any]) -> None:
    bars = []
    for colour, phase in enumerate(ledger["scopes"]):
        bars.append((f"{phase['name']}: all", phase["rounds"], colour, 1.0))
        bars += [(scope["name"], scope["rounds"], colour, 0.5) for scope in phase["scopes"] if scope["rounds"]]
    drawing = _plots.figure(8, 2.2 + 0.35 * len(bars))
    axes = drawing.subplots()
    for row, (_, count, colour, alpha) in enumerate(bars):
        axes.bar_label(axes.barh(row, count, color=f"C{colour}", alpha=alpha), [f"{count:,}"], padding=3)
    for name, style in (("diameter", ":"), ("lower_bound", "--")):
        axes.axvline(summary[name], color="black", linestyle=style, label=f"{name.replace('_', ' ')} {summary[name]:,}")
    axes.set_yticks(range(len(bars)), [name for name, *_ in bars])
    axes.set(xscale="log", xlim=(1, 6 * max(ledger["rounds"], summary["lower_bound"], 1)), xlabel="rounds")
    axes.set_title(f"{summary['method']} in {ledger['model']}: {ledger['rounds']:,} rounds, {summary['nodes']:,} nodes")
    axes.invert_yaxis()
    drawing.legend(loc="outside lower center", ncols=2, frameon=False)
    _plots.save(drawing, path)
