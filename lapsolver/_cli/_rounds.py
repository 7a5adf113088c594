"""`rounds`: the ledger of one solve, beside what no solver could beat."""

from __future__ import annotations

from argparse import Namespace

from lapsolver._cli import _plots
from lapsolver._cli._console import Console
from lapsolver._cli._demand import check_demand, load_demand
from lapsolver._cli._inputs import load_graph, make_solver
from lapsolver._cli._summary import describe, outcome
from lapsolver._solver.solution import require_converged


def rounds(options: Namespace, console: Console) -> None:
    from lapsolver.accounting import Accountant, shortcut_quality

    check_demand(options)
    _plots.check(options.plot)
    accountant = Accountant(options.model, shortcuts=options.shortcuts, seed=options.seed, strategy=options.strategy)
    graph = load_graph(options, console)
    solver = make_solver(options, console, graph, accountant)
    solution = solver.run(load_demand(options, console, graph, solver), options.eps, progress=True)
    require_converged(solution, options.eps, None)
    with console.busy("bounding the shortcut quality"):
        quality = shortcut_quality(graph.matrix, options.seed)
    summary = describe(graph) | outcome(solution)
    summary |= {
        "diameter": int(quality.diameter),
        "diameter_exact": bool(quality.diameter_exact),
        "lower_bound": int(quality.lower_bound),
        "quality_estimate": int(quality.estimate),
        "setup_rounds": accountant.setup_rounds,
        "solve_rounds": accountant.solve_rounds,
        "rounds": accountant.rounds,
    }
    if options.model == "hybrid":
        console.note("the diameter and the lower bound are of the local network, and do not bind the hybrid model")
    if options.json:
        summary["ledger"] = accountant.to_dict()
    console.report(summary, text=accountant.report(options.depth))
    if options.plot:
        drawing = accountant.plot(options.depth and max(options.depth, 0))
        bounds = f"diameter {quality.diameter:,}, lower bound {quality.lower_bound:,}"
        drawing.suptitle(f"{summary['method']} on {summary['nodes']:,} nodes; {bounds}")
        _plots.save(drawing, options.plot)
