"""Each bound against the truth in rationals, where it is nearly tight. `plant_faults.py` shows what these catch."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from plant_faults import FAULTS
from rationals import fractions
from tight import CASES, PATH, Case

from lapsolver._base.threads import Team
from lapsolver._proof.certificate import Verdict
from lapsolver._proof.cuts import Cuts
from lapsolver._proof.nodes import Allowance, Gauge
from lapsolver._proof.plain import Centred, plain_bounds
from lapsolver._solver.engine import Engine
from lapsolver._solver.finish import Finisher, Finishing
from lapsolver._solver.goal import Goal
from lapsolver.kernels.shared.team import ALONE

each_case = pytest.mark.parametrize("name", CASES)
each_width = pytest.mark.parametrize("tail", [(), (8,)])


@pytest.fixture(autouse=True)
def _as_in_a_solve():
    with np.errstate(all="ignore"):
        yield


@cache
def truth(name):
    """The error's norm, x's and the solution's, and the greatest error at a node."""
    case = CASES[name]
    exact = case.exact()
    return exact.error(case.x), exact.norm(fractions(case.x)), exact.norm(exact.x), exact.errors(case.x).max()


def assert_true(name, error, norm, bound):
    true_error, true_norm, size, _ = truth(name)
    assert true_error <= np.min(error) and np.max(norm) <= true_norm * (1 + Fraction(1, 2**99)) + Fraction(2.0**-500)
    assert np.min(bound) == math.inf or true_error <= Fraction(np.min(bound)) * size


@each_width
@each_case
def test_the_forests_bound_its_quick_form_and_its_tightened_form(name, tail):
    certifier = CASES[name].certifier(tail)
    b, mean, x, correction, r = CASES[name].vectors(certifier)
    for eps in (0, math.inf):
        quick = certifier.glance(b, mean, x, r, eps)
        assert_true(name, quick.error, quick.norm, quick.bound)
    tighter = certifier.tighten(quick, r, correction)[0]
    assert_true(name, tighter.error, tighter.norm, tighter.bound)
    verdict = certifier.judge(b, mean, x, r)
    assert_true(name, verdict.error, verdict.norm, verdict.bound)
    tighter = certifier.tighten(verdict, r, correction)[0]
    assert_true(name, tighter.error, tighter.norm, tighter.bound)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.leaks])
def test_the_bounds_in_plain_numbers(name):
    case, system = CASES[name], CASES[name].system()
    b, x = np.array([case.b, case.x], float)
    of_x = Centred(0.0, x.max(), x.min(), x.sum(), 0.0)
    bounds = list(plain_bounds(system, lambda: case.certifier().forest, b, case.mean, x, of_x, ALONE))
    true_error, _, size, at_a_node = truth(name)
    assert len(bounds) == 3
    for bound, node_error in bounds:
        assert bound == math.inf or true_error <= Fraction(bound) * size
        assert at_a_node <= node_error


def read(case, tail=(), allowance=None):
    certifier = case.certifier(tail)
    b, mean, x, _, r = case.vectors(certifier)
    gauge = Gauge(certifier, allowance or Allowance())
    return bounds_of(gauge, certifier.judge(b, mean, x, r), x, r)[gauge.label]


def bounds_of(gauge, verdict, x, r=None):
    """For each component, the less of its own bound and the one that is reported."""
    return np.minimum(gauge.read(verdict, x, r).bound, gauge.worst(verdict, x, gauge.certifier.extent(x), r)[0])


@each_width
@each_case
def test_the_bound_at_the_nodes_alone_and_beside_another_component(name, tail):
    case = replace(CASES[name], mean=0.0)
    assert truth(name)[3] <= read(case, tail).max(axis=0).min()
    assert truth(name)[3] <= read(case.beside_a_wrong_pair(), tail)[: case.n].max(axis=0).min()


def finishing(case, **allowed):
    finisher = Finisher(case.system(), Engine, 0)
    return Finishing(finisher, np.array(case.b, float), Goal(1e-8), Allowance(**allowed), Team())


@each_case
def test_the_exact_bounds_and_their_tightened_forms(name):
    case = CASES[name]
    column = finishing(case)
    judged = column.judge(np.array(case.x, float))
    for each in (judged, column.tighten(judged, np.array(case.correction or [0] * case.n, float))[0]):
        assert_true(name, each.error, each.norm, each.bound)
        assert truth(name)[3] <= each.reading.bound.max()


def test_on_a_tree_the_bounds_are_all_but_reached():
    case, certifier = CASES["x too large"], CASES["x too large"].certifier()
    b, mean, x, _, r = case.vectors(certifier)
    judged = finishing(case).judge(x)
    assert certifier.judge(b, mean, x, r).bound[0] == pytest.approx(0.5, rel=1e-12) == judged.bound
    assert judged.reading.bound.max() == pytest.approx(1.375, rel=1e-12)
    assert read(CASES["lopsided"]).max() < 1.02 * truth("lopsided")[3]


def test_a_correction_brings_a_loose_forest_down_to_the_true_error():
    case = Case([(i, j, 1) for i in range(8) for j in range(i)], [0] * 6 + [1, -1], [0] * 8)
    certifier, column = case.certifier(), finishing(case)
    b, mean, x, _, r = case.vectors(certifier)
    verdict, judged = certifier.judge(b, mean, x, r), column.judge(x)
    assert verdict.error[0] > 1.4 and judged.reading.bound.max() > 1
    assert certifier.tighten(verdict, r, b / 8)[0].error[0] == pytest.approx(0.5, rel=1e-12)
    assert column.tighten(judged, b / 8)[0].reading.bound.max() == pytest.approx(1 / 8, rel=1e-12)


def test_routing_allows_for_a_demand_that_does_not_sum_to_zero():
    case = Case(PATH, [1, 0, 0, 0], [0] * 4)
    assert case.exact().error(case.x) ** 2 <= case.certifier().route(np.array(case.b, float))[0][0]


def verdict_of(error):
    return Verdict(*np.array([[error], [0.0], [0.0], [0.0]]))


@pytest.mark.parametrize("others", [0, 1])
def test_the_mean_of_x_allows_for_the_rounding_of_its_sum(others):
    case = Case(PATH[:2], [0] * 3, [1, 2.0**-60, -1])
    case = case.beside_a_wrong_pair() if others else case
    certifier, x = case.certifier(), np.array(case.x, float)
    assert bounds_of(Gauge(certifier, Allowance()), verdict_of(0), x).max() >= 2.0**-60 / 3


@pytest.mark.parametrize("others", [0, 1])
def test_a_softer_matrix_has_greater_errors_at_its_nodes(others):
    case = CASES["lopsided"].beside_a_wrong_pair() if others else CASES["lopsided"]
    certifier, x = case.certifier(), np.zeros(case.n)
    certifier.softness = 4.0  # a quarter of the weights: four times the error, which has twice the norm
    error, _, _, at_a_node = truth("lopsided")
    bounds = bounds_of(Gauge(certifier, Allowance()), verdict_of(2 * float(error)), x)
    assert 4 * at_a_node <= bounds[others, 0]


def test_the_users_unknowns_may_be_scaled():
    case = CASES["lopsided"]
    assert 7 * truth("lopsided")[3] <= read(case, allowance=Allowance(scale=np.r_[1, -7, np.ones(case.n - 2)])).max()
    x, scale = np.array([1 / 3, -1 / 3]), np.array([3.0, 3.0])
    exact = Gauge(CASES["x with a mean"].certifier(), Allowance(scale=scale)).reading(np.zeros((1, 1)), x)
    assert abs(fractions(x * scale) - fractions(x) * 3).max() <= exact.bound[0, 0]


@pytest.mark.parametrize("seed", range(6))
def test_flows_across_cuts_are_exact_whatever_cancels(seed):
    """Clusters with great currents inside hang by faint edges; potentials and weights fill float64's range."""
    rng, n = np.random.default_rng(seed), 30
    u, v = (
        np.r_[np.arange(1, n), rng.integers(n, size=40)],
        np.r_[rng.integers(np.arange(1, n)), rng.integers(n, size=40)],
    )
    weights = 10 ** rng.uniform(-320, 0, u.size) ** (seed % 2) * rng.random(u.size)
    x, b = rng.standard_normal((2, n)) * 10 ** rng.uniform(-300, 0, (2, n))
    case = Case(np.c_[u, v, weights][u != v], list(b), list(x), {3: 1e-200})
    cuts, exact = Cuts(case.system()), case.exact()
    residual = fractions(b) - exact.leak * fractions(x)
    for i, j, w in exact.edges:
        residual[[i, j]] += np.array([-1, 1]) * w * (Fraction(x[i]) - Fraction(x[j]))
    flows = np.append(residual[cuts.forest.order], 0)
    for k in reversed(range(n)):
        flows[cuts.forest.above[k]] += flows[k]
    drops = flows[:n] / fractions(cuts.forest.weight)
    computed = cuts.prove([b], x).drops
    representable = abs(drops) < 1e308
    off = abs(fractions(computed[representable]) - drops[representable])
    assert representable.sum() > 20 and (off <= abs(drops[representable]) / 2**50 + Fraction(5e-324)).all()


def test_exact_flows_allow_for_a_mean_that_cancels_them():
    case = Case([(0, 1, 1), (1, 2, 2.0**-300)], [1, 1 + 2.0**-52, 1], [0] * 3)
    proof = Cuts(case.system()).prove([np.array(case.b)], np.zeros(3))
    assert case.exact().error(case.x) <= proof.error
    uncentred = Case(PATH, [4, 0, 0, 0], [0] * 4)
    assert uncentred.exact().error([0] * 4) <= Cuts(uncentred.system()).prove([np.eye(4)[0] * 4], np.zeros(4)).error


def test_a_correction_with_a_great_mean_is_allowed_its_rounding():
    case = Case([(0, 1, 1), (1, 2, 1)], [1, -1, 0], [0] * 3)
    column = finishing(case)
    tighter = column.tighten(column.judge(np.zeros(3)), 2.0**40 + np.array([1.0, 0, 0]))[0]
    mirrored = column.tighten(column.judge(np.zeros(3)), 2.0**41 + np.array([1.0, 0, 0]))[0]
    assert Fraction(2, 3) <= min(tighter.reading.bound.max(), mirrored.reading.bound.max())


def test_a_demand_that_scaling_rounded_away_is_allowed_for():
    edges = [(0, 1, 1), (1, 2, 2.0**-1060)]
    x = np.array([1.0, 1.0, 1.0])
    column = finishing(Case(edges, [1, 0, 0], list(x), {0: 1}), rounded=True)
    assert column.run(x).figures[2] >= 2.0**-15  # the drop of half the least float across the faint edge


def test_a_norm_whose_square_overflows_proves_nothing_by_that():
    case = Case([(0, 1, 2.0**-1000)], [2.0**20, -(2.0**20)], [2.0**1018, -(2.0**1018)])
    assert finishing(case).judge(np.array(case.x)).bound >= 0.5


def test_each_fault_has_one_place_in_the_source():
    root = Path(__file__).parents[2]
    for file, faults in FAULTS.items():
        source = (root / file).read_text()
        assert {name for name, (right, _) in faults.items() if source.count(right) != 1} == set()
