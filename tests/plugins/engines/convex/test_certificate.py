"""The convex certificate, held against optima that are computed in exact arithmetic."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit_plugins.engines.convex import certificate
from planefit_plugins.engines.convex.certificate import Minorant, Solution, lower_bound
from planefit_plugins.engines.convex.losses import Declared, Ranked, loss_of
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions
from tests import strangers
from tests.instances import generate
from tests.strategies import seeds

Q, DELTA, ALPHA, LEAST_SLOPE = Fraction(1, 4), Fraction(1, 2), Fraction(1, 8), Fraction(1, 2)
EXACT = {
    "sum": lambda r: sum(map(abs, r)),
    "max": lambda r: max(map(abs, r)),
    "quantile": lambda r: sum(max(Q * e, (Q - 1) * e) for e in r),
    "pairs": lambda r: sum(abs(a - b) for a, b in combinations(r, 2)),
    "squares": lambda r: sum(e * e for e in r),
    "huber": lambda r: sum((m := min(abs(e), DELTA)) * (abs(e) - m / 2) for e in r),
}
CRITERIA = [
    ("sum", "sum"), ("max", "max"), ("squares", "sos"),
    ("quantile", "quantile:q=0.25"), ("quantile", strangers.Quantile(0.25)),
    ("pairs", "minsadbed"), ("pairs", strangers.Pairs()),
    ("huber", "huber:delta=0.5"), ("huber", strangers.Huber(0.5)),
    ("huber", strangers.SeparableHuber(0.5)),
]  # fmt: skip
OPTIONS = {
    "none": {},
    "bound": {"bounds": {0: (0.5, None)}},
    "ridge": {"penalty": "l2:alpha=0.125"},
    "lasso": {"penalty": "l1:alpha=0.125"},
}


def solved(system):
    """Solve a square system with its right-hand side in the last column, if it is regular."""
    system = np.array(system, dtype=object)
    for j in range(len(system)):
        pivots = [i for i in range(j, len(system)) if system[i, j]]
        if not pivots:
            return None
        system[[j, pivots[0]]] = system[[pivots[0], j]]
        row = system[j] / Fraction(system[j, j])
        system = system - np.outer(system[:, j], row)
        system[j] = row
    return system[:, -1]


def exact_optimum(points, kind, option):
    """Return the least objective over all stationary points and vertices, as a fraction."""
    rows = np.array([[Fraction(1), *map(Fraction, row)] for row in points], dtype=object)
    x, y, d = rows[:, :-1], rows[:, -1], points.shape[1]
    axes = np.eye(d, d + 1, dtype=int).astype(object)
    held = np.append(axes[1, :-1], LEAST_SLOPE)
    if kind in ("squares", "huber"):
        systems = []
        # Each row is on the quadratic piece, or on a linear one.
        for sides in product((0,) if kind == "squares" else (-1, 0, 1), repeat=len(rows)):
            inner = np.array(sides) == 0
            system = x[inner].T @ rows[inner] * (2 if kind == "squares" else 1) + 0 * axes
            system[:, -1] += DELTA * (np.array(sides, dtype=object) @ x)
            system[1:] += 2 * ALPHA * axes[1:] * (option == "ridge")
            systems.append(system)
            if option == "bound":
                systems.append([system[0], held, *system[2:]])
    else:
        kinks = [] if kind in ("max", "pairs") else list(rows)
        if kind in ("max", "pairs"):
            kinks += [a - b for a, b in combinations(rows, 2)]
            kinks += [a + b for a, b in combinations(rows, 2)] if kind == "max" else [axes[0]]
        kinks += {"none": [], "bound": [held], "lasso": list(axes[1:])}[option]
        systems = combinations(kinks, d)
    power = {"ridge": 2, "lasso": 1}.get(option)
    return min(
        (
            EXACT[kind](y - x @ beta) + (ALPHA * sum(abs(beta[1:]) ** power) if power else 0)
            for beta in map(solved, systems)
            if beta is not None and (option != "bound" or beta[1] >= LEAST_SLOPE)
        ),
        default=None,
    )


def awkward(rng, hazard):
    d = int(rng.integers(2, 4))
    n = int(rng.integers(d + 1, 6))
    points = rng.normal(size=(n, d))
    if hazard == "ties":
        points = np.round(points * 1.5)
    elif hazard == "outlier":
        points[0, rng.integers(d)] = 10.0 ** rng.integers(3, 16)
    elif hazard == "offset":
        points += 10.0 ** rng.integers(3, 13, d)
    elif hazard == "nearly exact":
        points[:, -1] = points[:, :-1].sum(axis=1) + points[:, -1] * 10.0 ** -rng.integers(6, 15)
    return points


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize(
    ("kind", "criterion"), CRITERIA, ids=lambda each: getattr(each, "name", each)
)
@settings(max_examples=30)
@given(
    hazard=st.sampled_from(["none", "ties", "outlier", "offset", "nearly exact"]),
    option=st.sampled_from(list(OPTIONS)),
    seed=seeds,
)
def test_no_bound_is_above_the_exact_optimum(kind, criterion, hazard, option, seed):
    rng = np.random.default_rng(seed)
    if option in ("ridge", "lasso"):
        option = "ridge" if kind in ("squares", "huber") else "lasso"
    points = awkward(rng, hazard)
    problem = build_problem(points, "vertical", criterion, **OPTIONS[option])
    assume(not problem.redundant)
    optimum = exact_optimum(points, kind, option)
    assume(optimum)
    fit = planefit.fit(points, "vertical", criterion, **OPTIONS[option])
    assert Fraction(fit.lower_bound) <= optimum
    assert fit.status == "optimal" or hazard != "none"

    # A fit clips its bound at its own objective. Here nothing does, and the solver may be poor.
    along = -np.eye(problem.d)[-1]
    frame, loss = problem.conditioned(along=along), loss_of(problem)
    last = np.eye(frame.design.shape[1])[-1]
    start = last / (along @ frame.matrix[:, -1])
    design, options = -frame.design, FrameOptions.of(frame)
    found = [solve(design, start, last[1:], loss, gap, Meter(), options) for gap in (1e-9, 0.1)]
    for step in (1e-12, 1e-6, 1e-2):
        theta = found[0].theta + step * rng.normal(size=len(last)) * (1 - last)
        value, dual = loss.tangent(r := design @ theta)
        offset = certificate.tangent_offset(loss, r, value, dual)
        found.append(Solution(theta, r, value, Minorant(dual, 0 * last, 0 * last, offset)))
    for solution, excess in product(found, (1.001, 3.0)):
        known = float(optimum) * excess
        bound = lower_bound(frame, along, solution, loss, known, Meter(), options, -1.0)
        assert Fraction(bound) <= optimum


@pytest.mark.parametrize("n", [5, 64, 200, 5000])
def test_the_gradient_is_within_its_allowance(n):
    rng = np.random.default_rng(n)
    z = np.asfortranarray(rng.standard_cauchy((n, 2)))
    dual = rng.standard_cauchy(n)
    dual -= z @ np.linalg.lstsq(z, dual)[0]
    found, errors = certificate.product_with_errors(dual, z, np.linalg.norm(z, axis=0))
    for j in range(2):
        exact = sum(Fraction(a) * Fraction(b) for a, b in zip(dual, z[:, j], strict=True))
        assert abs(Fraction(found[j]) - exact) <= errors[j] < 1e-10 * (abs(dual) @ abs(z[:, j]))


@given(st.sampled_from([strangers.Huber(0.1), strangers.Quantile(0.02), strangers.Blend(1)]), seeds)
def test_the_radius_from_cuts_encloses_the_level_set(criterion, seed):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(np.column_stack([np.ones(12), rng.standard_cauchy((12, 2))]))[0]
    r, loss = rng.standard_cauchy(12), Declared(criterion)
    known = 2 * loss.value(r)
    radius = certificate._radius_from_cuts(basis, r, loss, known, 1.0, Meter())[0]
    assert radius < np.inf
    moves = rng.normal(size=(500, 3))
    moves *= radius / np.linalg.norm(moves, axis=1, keepdims=True)
    assert criterion.value(r + moves @ basis.T).min() > known


def test_a_level_set_without_bounds_has_no_radius():
    basis, r = np.full((4, 1), 0.5), np.array([1.0, -1.0, 2.0, 0.0])
    one_sided = Declared(strangers.Quantile(1.0))
    assert certificate._radius_from_cuts(basis, r, one_sided, 3.0, 1.0, Meter())[0] == np.inf


@pytest.mark.parametrize("p", [1, 1.5, 2])
def test_a_solution_without_options_has_a_tight_minorant(p):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(40), rng.normal(size=(40, 3))])
    along, loss = np.array([1.0, -2.0, 0.5]), Ranked(planefit.Weights(np.ones(40), p))
    found = solve(design, np.array([0.0, 1, 0, 0]), along, loss, 1e-9, Meter())
    assert along @ found.theta[1:] == pytest.approx(1)
    assert found.minorant.dual @ design == pytest.approx([0, *found.value * along], abs=1e-6)


@pytest.mark.parametrize(
    "huber", ["huber:delta=10", strangers.Huber(10), strangers.SeparableHuber(10)]
)
@pytest.mark.parametrize("far", [1e6, 1e9, 1e12, 1e15])
def test_how_far_a_response_outlier_lies_does_not_move_huber_s_fit(huber, far):
    points = generate(60, 3, "y")
    points[0, -1] = 1e4
    near = planefit.fit(points, "vertical", huber)
    points[0, -1] = far
    fit = planefit.fit(points, "vertical", huber)
    assert fit.status == "optimal"
    assert fit.coef == pytest.approx(near.coef, rel=1e-4)
