"""The validity of the least squares bounds, and the search over rows built on them."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit.results.view import outcome_of
from planefit_plugins.engines.search import driver
from planefit_plugins.engines.search.rows import bounds
from planefit_plugins.engines.search.rows.depth_first import Walk
from planefit_plugins.engines.search.rows.design import Design
from planefit_plugins.engines.search.rows.effort import first_nodes
from planefit_plugins.formulations import row_search
from tests import oracles
from tests.instances import generate
from tests.strategies import awkward_points, seeds

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
exact = np.vectorize(Fraction, otypes=[object])


@pytest.fixture
def unaided(monkeypatch):
    monkeypatch.setattr(row_search, "quick_fit", lambda problem, *_: problem.feasible_plane)


def hard_points(rng):
    """Up to 6 columns, with dummies, near-exact fits, copies, far outliers and large offsets."""
    d = int(rng.integers(2, 7))
    n = d + int(rng.integers(4, 10))
    points = rng.standard_normal((n, d)) * 10.0 ** rng.integers(-2, 3, d)
    for j in np.flatnonzero(rng.random(d - 1) < 0.3):
        points[:, j] = rng.permutation(np.arange(n) % rng.integers(2, 4) * (np.arange(n) < 6))
    points[:, -1] += rng.choice([0, 1, 1e6]) * points[:, :-1].sum(axis=1)
    if rng.random() < 0.3:
        points[rng.integers(n, size=2)] = points[rng.integers(n)]
    if rng.random() < 0.4:
        points[rng.integers(n), rng.random(d) < 0.5] = rng.choice([1e4, 1e9, 1e15])
    if rng.random() < 0.4:
        points += rng.choice([1e3, 1e9]) * rng.integers(0, 2, d)
    return points


def is_semidefinite(matrix):
    for j in range(len(matrix)):
        if matrix[j, j] < 0 or (matrix[j, j] == 0 and matrix[j].any()):
            return False
        if matrix[j, j]:
            matrix = matrix - np.outer(matrix[j], matrix[j]) / matrix[j, j]
    return True


def costs_at_least(problem, residual, weights, root):
    """The twin of the kernels: whether Σ ω ε² ≥ root² for every hyperplane, in exact arithmetic."""
    rows = exact(
        np.column_stack([np.full(problem.n, float(problem.fixed_point is None)), problem.points])
    )
    weights = (
        exact(weights) * exact(np.ones(1) if problem.factors is None else problem.factors) ** 2
    )
    gram, axes = (rows.T * weights) @ rows, np.eye(problem.d + 1, dtype=int)[1:]
    factors = {"vertical": [axes[-1:]], "l2": [axes], "l1": axes[:, None]}[residual]
    return all(
        is_semidefinite(gram - Fraction(root) ** 2 * (a.T @ a).astype(object)) for a in factors
    )


def closes(design, weights, root, row=None, weight=1.0):
    """Whether the kernels claim as much, perhaps by looking ahead to one more row."""
    (n, width), padded = design.rows.shape, design.columns.shape[1]
    gram, factor, scores = np.zeros((width, width)), np.zeros((width, width)), np.zeros(padded)
    remainders, pivots, skipped = design.empty_span()
    rank = 0
    for member in np.flatnonzero(weights):
        rank = bounds.extend_span(remainders, pivots, skipped, rank, member)
    bounds.gram_of(design.rows, weights, gram)
    shift = float(design.shifts(np.array(root)))
    for form in design.forms:
        arguments = design.slack, shift, design.growth, n, skipped[rank], factor
        negative = bounds.factorise(gram, form, *arguments)
        if negative != bounds.DEFINITE:
            if row is None or negative == bounds.UNKNOWN:
                return False
            solved = np.zeros((width, padded))
            bounds.look_ahead(factor, negative, design.columns, weight, solved, scores)
            bounds.overwrite_outside(remainders, rank, scores, 0.0)
            if scores[row] < 1:
                return False
    return True


def boldest_claim(claims):
    """Return the largest root that is claimed, to the last bits, or 0."""
    low, high = 1e-20, 1e20
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if claims(middle) else (low, middle)
    return low if claims(low) else 0.0


@settings(max_examples=300)
@given(seeds, st.sampled_from(["vertical", "vertical", "l1", "l2"]), st.integers(0, 3))
def test_no_bound_is_above_the_optimum_of_its_rows(seed, residual, option):
    rng = np.random.default_rng(seed)
    points = hard_points(rng)
    n, d = points.shape
    options = [{}, {}, {"fit_intercept": False}, {"sample_weight": 10 ** rng.uniform(-3, 3, n)}]
    problem = build_problem(points, residual, "sos", **options[option])
    if problem.redundant:
        problem = build_problem(
            points := rng.standard_normal((n, d)), residual, "sos", **options[option]
        )
    about = None
    if seed % 2:
        about = outcome_of(planefit.fit(points, residual, "lts", prove=False)).plane
    design = Design.of(problem, rng.permutation(n)[: n // 2 + 2], about)
    order, size = rng.permutation(n), int(rng.integers(d - 1, n))
    sizes = rng.uniform(0.001, 1, n) if seed % 3 == 0 else np.ones(n)
    before, after = (sizes * np.isin(np.arange(n), order[:k]) for k in (size, size + 1))
    own = boldest_claim(lambda root: closes(design, before, root))
    assert costs_at_least(problem, residual, before, own)
    row = order[size]
    ahead = boldest_claim(lambda root: closes(design, before, root, row, sizes[row]))
    assert costs_at_least(problem, residual, after, ahead)


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
def test_the_bounds_are_tight_on_ordinary_rows(residual):
    problem = build_problem(generate(12, 4) + 1e6, residual, "sos")
    design, before = Design.of(problem, np.arange(12), None), 1.0 * (np.arange(12) < 7)
    own = boldest_claim(lambda root: closes(design, before, root))
    ahead = boldest_claim(lambda root: closes(design, before, root, 7))
    assert not costs_at_least(problem, residual, before, own * (1 + 1e-5))
    assert not costs_at_least(problem, residual, 1.0 * (np.arange(12) < 8), ahead * (1 + 1e-5))


def test_a_set_that_lacks_a_level_keeps_its_bound():
    points = generate(14, 5)
    # On the first nine rows one dummy is 0, and the other two add up to the intercept.
    points[:, :3] = np.eye(4)[[0, 1] * 4 + [0, 2, 2, 3, 3, 3], :3]
    problem, weights = build_problem(points, "vertical", "sos"), 1.0 * (np.arange(14) < 9)
    design = Design.of(problem, np.arange(14), None)
    own = boldest_claim(lambda root: closes(design, weights, root))
    assert own**2 == pytest.approx(planefit.fit(points[:9], "vertical", "sos").objective, rel=1e-8)
    assert not any(closes(design, weights, own * 1.001, row) for row in range(9, 14))


@pytest.mark.parametrize("poison", [math.nan, math.inf, 1e300])
@pytest.mark.parametrize("place", [(0, 0), (2, 0), (2, 2)])
def test_a_nan_or_an_overflow_closes_nothing(poison, place):
    gram, skipped = np.eye(3), np.zeros(3, dtype=np.intp)
    arguments = np.eye(3), np.zeros(3), 0.5, 2.0, 5, skipped, np.zeros((3, 3))
    assert bounds.factorise(gram, *arguments) == bounds.DEFINITE
    gram[place] = poison
    assert bounds.factorise(gram, *arguments) == bounds.UNKNOWN
    factor, columns, scores = np.diag([1.0, 1.0, -1.0]), np.zeros((3, 2)), np.zeros(2)
    columns[2], columns[place[0], 0] = 2.0, poison
    bounds.look_ahead(factor, 2, columns, 1.0, np.zeros((3, 2)), scores)
    assert scores[0] < 1 <= scores[1]


@pytest.mark.parametrize(("n", "kept"), [(9, 5), (10, 6), (12, 6), (8, 7), (7, 1)])
@pytest.mark.parametrize("limit", [1, 1000])
def test_without_bounds_the_walk_reaches_every_set(n, kept, limit):
    design = Design.of(build_problem(generate(n, 2), "vertical", "sos"), np.arange(n), None)
    walk, reached = Walk(design, kept, minimax=False), []
    while walk.share_done < 1:
        if (full := walk.advance(math.inf, limit)[1]) is not None:
            reached.append(tuple(full))
    assert set(reached) == set(itertools.combinations(range(n), kept))
    assert len(reached) == first_nodes(n, kept, kept)
    assert len(reached) == len(set(reached)) or math.gcd(n, kept) > 1


@settings(max_examples=150)
@given(awkward_points(most=10), st.sampled_from(["vertical", "l1", "l2"]), seeds)
def test_a_poor_start_leads_to_the_exact_optimum(points, residual, seed):
    n, d = points.shape
    kept, minimax = d + 1 + seed % (n - d - 1), seed % 3 == 0
    if minimax:
        optimum = oracles.best_vertex(points, residual, np.arange(n) == kept - 1)
    else:
        optimum = oracles.best_subset_of_squares(points, residual, kept)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(row_search, "quick_fit", lambda problem, *_: problem.feasible_plane)
        criterion = f"lqs:k={kept},p=1" if minimax else f"lts:k={kept}"
        result = planefit.fit(points, residual, criterion, formulation="row-search")
    assert result.lower_bound <= optimum * (1 + 1e-9)
    if np.abs(points).max() < 1e6 or result.status == "optimal":
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=2e-6, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_a_factor_of_five_levels_is_proved(seed, unaided):
    """With a mean for each level, the optimum keeps a window of each level's sorted responses."""
    rng = np.random.default_rng(seed)
    shifts = np.arange(40) % 5
    response = (3 * shifts + rng.standard_t(2, 40)).round(1)
    best = {0: 0.0}
    for values in (np.sort(response[shifts == shift]) for shift in range(5)):
        costs = [min(k * values[i : i + k].var() for i in range(9 - k)) for k in range(1, 9)]
        pairs = [(h + k, a + b) for h, a in best.items() for k, b in enumerate([0.0, *costs])]
        best = dict(sorted(pairs, reverse=True))
    points = np.column_stack([np.eye(5)[shifts, 1:], response])
    result = planefit.fit(points, "vertical", "lts:k=24", formulation="row-search")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best[24], rel=2e-6)


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
@pytest.mark.parametrize("far", [1e6, 1e15, 1e30, 1e100])
@pytest.mark.parametrize("columns", [slice(-1, None), slice(0, 1)], ids=["response", "predictor"])
def test_far_rows_do_not_take_the_bounds_from_the_others(residual, far, columns):
    points = generate(30, 4)
    points[:3, columns] = far * np.array([[1.0], [-2.0], [5.0]])
    problem = build_problem(points, residual, "lts")
    fit = planefit.fit(points, residual, "lts", prove=False)
    plane = outcome_of(fit).plane
    design = Design.of(problem, problem.kept_rows(problem.distances(plane)), plane)
    weights = 1.0 * (np.arange(30) >= 20)
    own = boldest_claim(lambda root: closes(design, weights, root))
    assert own**2 == pytest.approx(planefit.fit(points[20:], residual, "sos").objective, rel=1e-4)


@pytest.mark.parametrize("time_limit", [None, 20])
def test_a_hopeless_search_gives_up_early_and_says_so(time_limit, monkeypatch):
    slices, advance = [], Walk.advance
    monkeypatch.setattr(Walk, "advance", lambda *given: slices.append(1) or advance(*given))
    # The budget counts slices, so that the test does not depend on a clock.
    monkeypatch.setattr(planefit.Context, "spent", lambda self: len(slices) / 50)
    given_up = []
    monkeypatch.setattr(driver, "improve", lambda *given: given_up.append(1) or given[-1])
    points = np.random.default_rng(0).standard_normal((70, 14))
    result = planefit.fit(
        points, "vertical", "lts", formulation="row-search", time_limit=time_limit
    )
    assert (result.status, result.lower_bound) == ("feasible", 0)
    assert result.stop_reason == ("time_limit" if time_limit else "work_limit")
    assert 5 <= len(slices) < 20
    assert given_up == [1]


@pytest.mark.parametrize("residual", ["vertical", "l1", "linf", "l2"])
@pytest.mark.parametrize("aggregator", ["lts", "lms", "lqs:k=12,p=1"])
@pytest.mark.parametrize("d", [2, 4])
def test_rows_and_boxes_agree_without_a_heuristic(residual, aggregator, d, unaided):
    points = generate(16, d, seed=d)
    rows, boxes = (
        planefit.fit(points, residual, aggregator, formulation=name)
        for name in ("row-search", "branch-and-bound")
    )
    assert rows.status == boxes.status == "optimal"
    assert rows.objective == pytest.approx(boxes.objective, rel=1e-6)


def test_the_dispatcher_chooses_by_rows_and_columns():
    few = planefit.fit(generate(32, 11), "l2", "lts")
    assert (few.plan.formulation, few.status) == ("row-search", "optimal")
    assert planefit.explain(generate(47, 2), "vertical", "lts")[0].formulation == "branch-and-bound"
    assert planefit.explain(generate(60, 3), "l2", "lts")[0].formulation == "branch-and-bound"
