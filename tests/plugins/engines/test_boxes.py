"""The validity of each bound of the branch and bound, and the cases that subdivision cannot end."""

import sys
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from planefit.api import pose
from planefit_plugins.engines.heuristics.descent import roots
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes import frontier, pipeline, workers
from planefit_plugins.engines.search.boxes.goals import Ranks
from planefit_plugins.engines.search.boxes.group import Group, Rows
from planefit_plugins.engines.search.boxes.relaxation import settle
from planefit_plugins.engines.search.boxes.subsets import Subsets
from planefit_plugins.formulations import branch_and_bound
from planefit_plugins.residuals.ltau import LTau
from tests import oracles
from tests.instances import generate, load, optimum
from tests.strategies import NORMS, draw_lambdas, draw_points, ordered, seeds

# Random columns may be constant.
pytestmark = pytest.mark.filterwarnings("ignore:.*determined by the other predictors")


def random_boxes(rng, residual, p, kinds):
    """Return a frame, a group of boxes, and θ sampled in them with their true roots."""
    points = draw_points(rng, most=14)
    problem = pose(points, residual, ordered(draw_lambdas(rng, len(points), kinds), p))
    frame = problem.conditioned(np.arange(1, len(points)))
    width = frame.design.shape[1]
    face = int(rng.integers(1, width))
    size = 10.0 ** rng.uniform(-4, -0.3)
    centres = rng.uniform(-0.5, 0.5, width) + size * rng.uniform(-0.5, 0.5, (6, width))
    halves = size * rng.uniform(0.1, 0.5, (6, width))
    centres[:, face], halves[:, face] = 1, 0
    rows = Rows(np.arange(problem.n), frame.design, frame.rounding(np.full(width, 4.0)))
    thetas = centres[:, None] + halves[:, None] * np.clip(rng.normal(0, 1.5, (6, 60, width)), -1, 1)
    group = Group(face, centres, halves, np.zeros(6), rows)
    return frame, group, thetas, roots(frame, thetas)


@settings(max_examples=400)
@given(st.sampled_from(NORMS), st.sampled_from([1, 1.5, 2, 3]), seeds)
def test_no_bound_loses_a_plane_below_the_cutoff(residual, p, seed):
    rng = np.random.default_rng(seed)
    frame, group, thetas, true = random_boxes(rng, residual, p, ("block", "block", "any"))
    weights = frame.problem.weights
    cutoff = np.quantile(true, rng.choice([0.01, 0.3])) * (1 + 1e-9) + 1e-9
    better, values = thetas[true < cutoff * (1 - 1e-12)], true[true < cutoff * (1 - 1e-12)]
    # Three rounds, so that the later ones work on settled and folded rows.
    for _ in range(3):
        with np.errstate(all="ignore"):
            found = Ranks(weights).relaxation(frame)(group, cutoff)
            group = found.group
            rows = settle(found, slice(None), weights)[0]
        inside = (np.abs(better[:, None] - group.centres) <= group.halves + 1e-14).all(axis=2)
        assert np.all(np.where(inside, group.bounds, np.inf).min(axis=1) <= values * (1 + 1e-10))
        group = Group(group.face, group.centres, group.halves, group.bounds, rows)
        group = group.split(np.ones(len(thetas[0, 0])), 2)


@settings(max_examples=150)
@given(st.sampled_from(NORMS), st.sampled_from([1, 2]), seeds)
def test_subsets_close_no_box_that_holds_a_plane_below_the_cutoff(residual, p, seed):
    rng = np.random.default_rng(seed)
    frame, group, _, true = random_boxes(rng, residual, p, ("block", "falling"))
    cutoff = np.median(true.min(axis=1)) * (1 + 1e-9)
    subsets = Subsets(frame, frame.problem.weights, group.rows.noise, Meter(), lambda *_: None)
    sure = np.zeros(frame.problem.n, dtype=bool)
    with np.errstate(all="ignore"):
        closed = subsets.close(group, sure, cutoff, group.centres[0], 0.05)
    assert not closed[true.min(axis=1) < cutoff].any()


@pytest.fixture
def poor_start(monkeypatch):
    """Take the heuristic away, so that an invalid prune cannot hide behind its optimum."""

    def level(problem, *_):
        return planefit.Plane(np.eye(problem.d)[-1], problem.points[0])

    monkeypatch.setattr(branch_and_bound, "quick_fit", level)


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("data", ["stars.csv", "small3d.csv"])
@pytest.mark.parametrize("residual", ["vertical", "linf", "l1.5"])
@pytest.mark.parametrize("aggregator", ["lts", "median", "anti-kcentrum", "kcentrum", "sum:p=1.5"])
def test_the_search_alone_finds_the_optimum(data, residual, aggregator):
    fit = planefit.fit(load(data), residual, aggregator, formulation="branch-and-bound")
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(optimum(data, residual, aggregator)["objective"], 2e-6)


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("seed", range(60))
def test_the_search_alone_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    points, residual = draw_points(rng, far=(1e4,)), rng.choice(NORMS)
    lambdas = draw_lambdas(rng, len(points), ("block", "falling"))
    fit = planefit.fit(points, residual, ordered(lambdas, 1), formulation="branch-and-bound")
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(
        oracles.best_vertex(points, residual, lambdas), 2e-6, 1e-9
    )


@pytest.mark.parametrize("aggregator", ["lts", "lms", "anti-kcentrum"])
def test_predictors_that_most_rows_share(aggregator):
    rng = np.random.default_rng(3)
    flags = rng.random((60, 2)) < [0.15, 0.3]
    y = np.round(flags @ [30, -20] + rng.normal(0, 10, 60))
    assert planefit.fit(np.column_stack([flags, y]), "vertical", aggregator).status == "optimal"
    exact = planefit.fit(np.column_stack([flags, y]), "l2", aggregator)
    assert (exact.status, exact.objective) == ("optimal", 0)


@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("aggregator", ["lts:k=62", "lms", "anti-kcentrum:k=62"])
def test_every_row_four_times(residual, aggregator):
    assert planefit.fit(np.repeat(generate(30, 3), 4, axis=0), residual, aggregator).gap <= 1e-6


@pytest.mark.filterwarnings("error::planefit.PlanefitWarning", "ignore:.*multi-threaded")
@pytest.mark.parametrize("fork", [False, True] if sys.platform == "linux" else [False])
@pytest.mark.parametrize("aggregator", ["lts", "lms"])
def test_workers_change_no_bit_of_the_result(aggregator, fork, monkeypatch):
    def once_started(self):
        remote.append(self._greetings[0].result(timeout=120))
        return True

    remote = []
    monkeypatch.setattr(workers, "can_fork", lambda: fork)
    monkeypatch.setattr(workers.Workers, "ready", once_started)
    one, two = (planefit.fit(generate(500, 4), "l2", aggregator, n_jobs=k) for k in (1, 2))
    assert len(remote) > pipeline.WINDOW
    assert one.status == "optimal"
    assert (one.beta.tolist(), one.lower_bound) == (two.beta.tolist(), two.lower_bound)


def test_a_residual_that_cannot_be_sent_to_workers_is_searched_alone(monkeypatch):
    monkeypatch.setattr(workers, "can_fork", lambda: False)
    residual = LTau(2)
    residual.lock = threading.Lock()
    with pytest.warns(planefit.PlanefitWarning, match="one core"):
        assert planefit.fit(generate(300, 4), residual, "lts", n_jobs=2).status == "optimal"


def test_a_full_frontier_goes_deep_and_still_proves(monkeypatch):
    monkeypatch.setattr(frontier, "_MEMORY", 50_000)
    fit = planefit.fit(load("synthetic4d_y.csv"), "vertical", "lts")
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(
        optimum("synthetic4d_y.csv", "vertical", "lts")["objective"]
    )


def test_an_optimum_through_a_far_predictor_is_proved():
    points = np.array([[-1, 1], [-4, -2], [2, -3], [2, 0], [3e7, -1], [3, -2], [0, 2]])
    fit = planefit.fit(points, "vertical", "lts:k=6")
    assert (fit.status, fit.inliers[4]) == ("optimal", True)
    assert fit.objective == pytest.approx(oracles.best_subset_of_squares(points, "vertical", 6))


@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_a_cluster_of_bad_leverage(residual):
    rng = np.random.default_rng(0)
    points = generate(36, 3, "y")
    points[:13] = rng.normal(500, 10, (13, 3))
    boxes = planefit.fit(points, residual, "lts", formulation="branch-and-bound")
    rows = planefit.fit(points, residual, "lts", formulation="row-search")
    assert boxes.status == rows.status == "optimal"
    assert boxes.objective == pytest.approx(rows.objective, rel=1e-6)
