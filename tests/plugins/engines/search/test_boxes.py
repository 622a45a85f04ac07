"""The whole box search: from a bad start, on cases that halving cannot end, and in parallel."""

import signal
import threading

import numpy as np
import pytest

import planefit
from planefit.api import build_problem
from planefit_plugins.engines.search import parallel
from planefit_plugins.engines.search.boxes import tree
from planefit_plugins.engines.search.boxes.factors import levels_of
from planefit_plugins.formulations import branch_and_bound
from tests import oracles
from tests.instances import generate, load, optimum
from tests.strategies import NORMS, draw_lambdas, draw_points, ordered

# Random columns may be constant.
pytestmark = pytest.mark.filterwarnings("ignore:.*determined by the other predictors")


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


def one_hot(labels):
    return np.eye(labels.max() + 1)[labels, 1:]


def crossed(first, second):
    a, b = one_hot(first), one_hot(second)
    return np.column_stack([a, b, (a[:, :, None] * b[:, None]).reshape(len(a), -1)])


ROWS = np.arange(24)


@pytest.mark.parametrize(
    ("columns", "levels"),
    [
        (one_hot(ROWS % 4), 4),
        (5 - 2 * one_hot(ROWS % 3), 3),
        (np.eye(3)[ROWS % 3], 3),
        (crossed(ROWS % 2, ROWS % 3), 6),
        (np.column_stack([one_hot(ROWS % 2), one_hot(ROWS % 3)]), 3),
        ((ROWS % 3)[:, None], None),
    ],
)
def test_the_largest_factor_is_recognised_in_any_coding(columns, levels):
    labels = levels_of(
        build_problem(np.column_stack([columns, generate(24, 2)]), "vertical", "lts")
    )
    assert levels is None if labels is None else (labels[:, None] == labels).sum() == 24**2 / levels


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("aggregator", ["lts", "lms"])
@pytest.mark.parametrize("seed", range(9))
def test_factors_agree_with_the_search_over_rows(aggregator, seed):
    rng = np.random.default_rng(seed)
    first, second = rng.permutation(16) % 3, rng.permutation(16) % 2
    both = np.column_stack([one_hot(first), one_hot(second)])
    columns = [one_hot(first), both, crossed(first % 2, second)][seed % 3]
    points = np.column_stack([columns, np.round(generate(16, 2, seed=seed))])
    points[:, -1] += 100 * first
    weights = rng.integers(1, 4, 16) if seed > 5 else None
    boxes, rows = (
        planefit.fit(points, "vertical", aggregator, formulation=name, sample_weight=weights)
        for name in ("branch-and-bound", "row-search")
    )
    assert boxes.status == rows.status == "optimal"
    assert boxes.objective == pytest.approx(rows.objective, rel=1e-6)


@pytest.mark.usefixtures("poor_start")
@pytest.mark.parametrize("residual", ["vertical", "l2", "l1"])
@pytest.mark.parametrize("aggregator", ["tukey:threshold=0.4", "truncated:threshold=0.2,p=1.5"])
def test_the_search_alone_proves_a_separable_loss(residual, aggregator):
    fit = planefit.fit(load("stars.csv"), residual, aggregator, formulation="branch-and-bound")
    assert fit.status == "optimal"
    quick = planefit.fit(load("stars.csv"), residual, aggregator, formulation="concentration")
    assert fit.objective == pytest.approx(quick.objective, rel=1e-6)


@pytest.mark.parametrize("aggregator", ["lts", "lms"])
def test_threads_change_no_bit_of_the_result(aggregator, monkeypatch):
    def perform(*arguments, real=tree.perform):
        names.add(threading.current_thread().name)
        return real(*arguments)

    names = set()
    monkeypatch.setattr(tree, "perform", perform)
    fits = [planefit.fit(generate(500, 5), "l2", aggregator, n_jobs=k) for k in (1, 2, 5)]
    assert len(names) > 2
    assert fits[0].status == "optimal"
    assert len({(fit.beta.tobytes(), fit.lower_bound) for fit in fits}) == 1


def test_threads_change_no_bit_of_a_search_that_runs_out(monkeypatch):
    monkeypatch.setattr("planefit.plugin.context.WORK_BUDGET", 1.0)
    one, two = (planefit.fit(generate(1000, 5), "vertical", "lms", n_jobs=k) for k in (1, 2))
    assert one.stop_reason == "work_limit"
    assert 0 < one.lower_bound < one.objective
    assert (one.beta.tolist(), one.lower_bound) == (two.beta.tolist(), two.lower_bound)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_ends_a_search_and_its_threads(n_jobs, monkeypatch):
    def first(self, real=parallel.Pipeline.first):
        merged.append(None)
        if len(merged) == 8:
            signal.default_int_handler(signal.SIGINT, None)
        return real(self)

    merged = []
    monkeypatch.setattr(parallel.Pipeline, "first", first)
    fit = planefit.fit(generate(1000, 8), "vertical", "lts", n_jobs=n_jobs, time_limit=np.inf)
    assert (fit.status, fit.stop_reason) == ("feasible", "interrupted")
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("planefit_")]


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


def test_a_gain_that_is_only_rounding_on_collinear_columns_is_not_taken():
    x = np.round(np.array([2.6638, -1.1853, 0.7841, 0.5151, 0.3293]) * 2**20) / 2**20
    points = np.column_stack([2 * x + 1, x, [2.6886, -1.3619, 0.5368, -0.087, -0.1799]])
    model = {"aggregator": "truncated:threshold=0.86"}
    plain = planefit.fit(points[:, 1:], **model)
    huge = planefit.Plane(plain.beta[[1, 1, 2]] * [0, 1, 1] + [2.0**51, -(2.0**52), 0], points[3])
    problem = build_problem(points, "vertical", **model)
    assert problem.worst_objective(huge) > 2 * plain.objective
    fit = planefit.fit(points, **model, normal_within=([-0.797, 0.4053, 0.2441], 65.2))
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(plain.objective, rel=1e-6)


@pytest.mark.parametrize("aggregator", ["truncated:threshold=0.1", "tukey:threshold=0.1"])
def test_inliers_that_fit_exactly_under_a_threshold(aggregator):
    points = np.random.default_rng(1).normal(size=(30, 3))
    points[:, 0] = np.arange(30) < 8
    fit = planefit.fit(points, "l2", aggregator)
    assert (fit.status, fit.inliers.sum()) == ("optimal", 22)


@pytest.mark.parametrize("formulation", ["branch-and-bound", "row-search"])
@pytest.mark.parametrize("aggregator", ["lts:k=5", "lqs:k=5,p=2"])
def test_equalities_that_leave_one_hyperplane(formulation, aggregator):
    points = generate(7, 2)
    fixed = {"fit_intercept": False, "bounds": {0: (2, 2)}}
    fit = planefit.fit(points, "vertical", aggregator, formulation=formulation, **fixed)
    squares = np.sort((points @ [2, -1]) ** 2)[:5]
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(squares.sum() if "lts" in aggregator else squares[-1])
