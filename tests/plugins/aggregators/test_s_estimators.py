"""`s` and `mm` as a user meets them: their values, what they claim, and each other feature."""

import json
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest

import planefit
from planefit.api import build_problem
from planefit.testing.search import best_found
from planefit_plugins.aggregators.s_estimators import threshold_for
from planefit_plugins.engines.search.boxes import tree
from planefit_plugins.formulations import branch_and_bound
from tests.instances import generate, load, path

STARS = load("stars.csv")


@pytest.fixture(scope="module")
def stars():
    with warnings.catch_warnings(action="error"):
        return planefit.fit(STARS, aggregator="mm")


def with_levels(n, levels, seed):
    """Two predictors and a factor whose last levels have three rows. A fifth are outliers."""
    rng = np.random.default_rng(seed)
    labels = np.minimum(rng.geometric(0.5, n) - 1, levels - 1)
    labels[: 3 * levels] = np.repeat(np.arange(levels), 3)
    x = rng.normal(size=(n, 2))
    y = x.sum(axis=1) + rng.normal(0, 30, levels)[labels] + rng.normal(size=n)
    y[3 * levels :: 5] += 20
    return np.column_stack([x, np.eye(levels)[labels, 1:], y]), labels


def test_the_stars_agree_with_lmrob(stars):
    assert (stars.intercept, *stars.coef) == pytest.approx((-4.969388, 2.253161), rel=1e-6)
    assert stars.sigma == stars.initial.objective == pytest.approx(0.4714579, rel=1e-6)
    assert np.flatnonzero(stars.outliers()).tolist() == [10, 19, 29, 33]


def test_each_stage_speaks_of_its_own_criterion(stars):
    assert (stars.status, stars.stop_reason, stars.lower_bound) == ("feasible", "local", 0)
    u = np.minimum(stars.distances / (4.685061 * stars.sigma), 1)
    assert stars.objective == pytest.approx(np.sum(1 - (1 - u**2) ** 3), rel=1e-12)
    start = stars.initial
    assert (start.status, start.initial, start.sigma) == ("optimal", None, start.objective)
    assert start.objective * (1 - 1e-6) <= start.lower_bound <= start.objective
    u = np.minimum(start.distances / (1.54764 * start.objective), 1)
    assert np.sum(1 - (1 - u**2) ** 3) == pytest.approx((47 - 2) / 2, rel=1e-12)
    assert np.array_equal(start.inliers, u < 1)
    assert np.array_equal(start.outliers(), start.distances > 2.5 * start.objective)


def test_mm_is_the_minimum_below_its_start_and_not_the_lowest():
    # At this scale the lowest minimum follows a cluster of bad leverage points.
    rng = np.random.default_rng(1)
    points = np.vstack([rng.normal(size=(85, 2)), rng.normal((10, 15), 1, (15, 2))])
    fit = planefit.fit(points, aggregator="mm:efficiency=0.99")
    threshold = threshold_for(0.99) * fit.sigma
    lowest = planefit.fit(points, aggregator=f"tukey:threshold={threshold}")
    assert lowest.objective < 0.9 * fit.objective
    assert abs(fit.coef[0]) < 0.5 < lowest.coef[0]
    assert fit.status == "feasible"


def test_the_efficiency_sets_the_threshold():
    assert threshold_for(0.95) == pytest.approx(4.685061, rel=1e-5)
    assert threshold_for(0.85) == pytest.approx(3.443689, rel=1e-5)
    fit = planefit.fit(STARS, aggregator="mm:efficiency=0.85")
    # The estimating equations hold at that threshold.
    u = np.clip(fit.residuals / (3.443689 * fit.sigma), -1, 1)
    psi = u * (1 - u**2) ** 2
    assert [psi.sum(), psi @ STARS[:, 0]] == pytest.approx([0, 0], abs=1e-4)
    with pytest.raises(planefit.InputError, match=r"efficiency must be from 0\.3"):
        planefit.fit(STARS, aggregator="mm:efficiency=95")


CASES = {
    "l2": {"residual": "l2"},
    "l1": {"residual": "l1"},
    "l3": {"residual": "l3"},
    "weights": {"sample_weight": np.linspace(1, 30, 24)},
    "origin": {"fit_intercept": False},
    "bounds": {"bounds": {0: (0, None), "intercept": (20, 40)}},
    "angle": {"residual": "l2", "normal_within": ((0, 0, 1), 30)},
}


@pytest.mark.parametrize("case", CASES)
def test_the_search_alone_finds_and_proves_the_least_scale(case, monkeypatch):
    given = {"points": generate(24, 3), "residual": "vertical", "aggregator": "s", **CASES[case]}
    quick = planefit.fit(**given, prove=False)
    monkeypatch.setattr(branch_and_bound, "quick_fit", lambda problem, *_: problem.feasible_plane)
    fit = planefit.fit(**given)
    assert fit.status == "optimal"
    assert fit.lower_bound <= min(quick.objective, best_found(build_problem(**given)))
    assert fit.objective == pytest.approx(quick.objective, rel=2e-6)


@pytest.mark.parametrize("case", [*CASES, "subset"])
def test_the_descent_keeps_the_options_and_ends_at_a_local_minimum(case):
    given = {"points": generate(24, 3), "residual": "vertical"}
    given |= CASES.get(case, {"max_features": 1})
    fit = planefit.fit(**given, aggregator="mm", prove=False)
    problem = build_problem(**given, aggregator=f"tukey:threshold={4.685061 * fit.sigma}")

    def value(beta):
        return problem.objective(planefit.Plane(beta[1:], np.zeros(3), beta[0]))

    assert value(fit.beta) == pytest.approx(fit.objective, rel=1e-9)
    assert fit.objective < value(fit.initial.beta)
    nearby = fit.beta * np.random.default_rng(0).normal(1, 1e-3, (200, 4))
    assert fit.objective <= min(map(value, nearby)) * (1 + 1e-9)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_flat_is_searched_with_the_target_that_its_rows_must_reach(weighted, monkeypatch):
    rng = np.random.default_rng(3)
    x, rare = rng.normal(size=20), np.arange(20) < 5
    points = np.column_stack([x, x * rare, x + 3 * x * rare + rng.normal(0, 0.3, 20)])
    given = {"points": points, "residual": "vertical", "aggregator": "s"}
    given["sample_weight"] = np.linspace(1, 2, 20) if weighted else None
    flats, begin = [], tree.Boxes._begin_flat
    monkeypatch.setattr(
        tree.Boxes, "_begin_flat", lambda self, flat: (flats.append(flat), begin(self, flat))
    )
    fit, whole = planefit.fit(**given), build_problem(**given)
    assert fit.status == "optimal"
    assert fit.lower_bound <= best_found(whole)
    assert flats
    for flat in flats:
        distances = np.where(flat.members, fit.distances, 1e30)
        own = flat.problem.loss(distances[flat.members])
        assert own == pytest.approx(whole.loss(distances), rel=1e-9)


def test_a_slope_for_each_level_is_proved_when_the_rows_off_a_flat_tie_with_the_target():
    # One level and two rows of the other that share their x leave exactly (n − q)/2 rows.
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=16), np.arange(16) % 2
    x[2] = x[0]
    points = np.column_stack([level, x, level * x, x + level * (2 + x) + rng.normal(0, 0.3, 16)])
    fit = planefit.fit(points, aggregator="s")
    assert fit.status == "optimal"
    assert fit.lower_bound <= best_found(build_problem(points, "vertical", "s"))


def test_a_search_that_stops_early_has_a_bound_on_the_scale(monkeypatch):
    points = generate(60, 5)
    least = planefit.fit(points, aggregator="s", prove=False).objective
    monkeypatch.setattr(tree, "_SCOUT_AFTER", 0.0)
    monkeypatch.setattr(tree, "_SCOUT_SHARE", 5.0)
    monkeypatch.setattr("planefit.plugin.context.WORK_BUDGET", 0.15)
    with warnings.catch_warnings(action="error"):
        fit = planefit.fit(points, aggregator="mm")
    assert (fit.stop_reason, fit.initial.stop_reason) == ("local", "work_limit")
    assert 0 < fit.initial.lower_bound < 0.99 * least
    text = " ".join(fit.summary().split())
    assert "not proved: the proof needs more" in text
    assert f"no scale is below {fit.initial.lower_bound:.7g}" in text


def test_ctrl_c_in_the_first_stage_is_reported(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(tree, "prove", interrupt)
    fit = planefit.fit(STARS, aggregator="mm")
    assert (fit.stop_reason, fit.initial.stop_reason) == ("interrupted", "interrupted")


@pytest.mark.parametrize("n", [400, 4000])
def test_rare_levels_of_a_factor_are_all_fitted(n):
    points, labels = with_levels(n, 20, seed=n)
    fit = planefit.fit(points, aggregator="mm", prove=False)
    assert fit.inliers[: 3 * 20].all()
    assert set(labels[fit.initial.inliers]) == set(range(20))


@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("slope", [0, 2, 0.1])
def test_an_exact_fit_has_the_scale_0(residual, slope):
    x = np.arange(20.0)
    points = np.column_stack([x, 1 + slope * x + (x % 4 == 0) * (x + 1e-3)])
    with pytest.warns(planefit.PlanefitWarning, match="the scale is 0: 15 of the 20 rows"):
        fit = planefit.fit(points, residual, "mm")
    assert (fit.initial.status, fit.status) == ("optimal", "feasible")
    assert fit.sigma < 1e-14
    for stage in (fit, fit.initial):
        assert (stage.intercept, *stage.coef) == pytest.approx((1, slope), abs=1e-12)
        assert np.array_equal(stage.outliers(), x % 4 == 0)
        assert stage.summary()
    with warnings.catch_warnings(action="error"):
        assert planefit.fit(points[x % 4 > 0], residual, "mm").status == "optimal"


@pytest.mark.parametrize("factor", [1e-120, 1e120])
def test_the_fit_follows_the_units(stars, factor):
    fit = planefit.fit(STARS * factor, aggregator="mm", sample_weight=np.full(47, 7.0))
    assert fit.initial.status == "optimal"
    expected = (*stars.coef, stars.sigma, stars.gcod)
    assert (*fit.coef, fit.sigma / factor, fit.gcod) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("aggregator", ["s", "mm"])
def test_a_penalty_and_several_hyperplanes_are_refused(aggregator):
    for penalty in ("l0:alpha=1", "l1:alpha=1", "l2:alpha=1"):
        with pytest.raises(planefit.InputError, match="takes no penalty"):
            planefit.fit(STARS, aggregator=aggregator, penalty=penalty)
    with pytest.raises(planefit.InputError, match="about one hyperplane"):
        planefit.fit_many(STARS, 2, aggregator=aggregator)


def test_the_reports_say_what_is_proved(stars):
    text = " ".join(stars.summary().split())
    assert "Status a local minimum" in text
    assert "Start s, with the scale 0.4714579: proved optimal" in text
    assert "time_limit" not in text
    quick = planefit.fit(STARS, aggregator="mm", prove=False)
    assert (quick.stop_reason, quick.initial.stop_reason) == ("local", "not_asked")
    answer = planefit.explain(STARS, aggregator="mm").answer
    assert "only that start can be proved" in answer
    assert "A proof is expected, by branch-and-bound" in answer
    command = [sys.executable, "-m", "planefit", "fit", str(path("stars.csv"))]
    done = subprocess.run([*command, "--aggregator", "mm", "--json"], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    found = json.loads(done.stdout)
    assert (found["stop_reason"], found["initial"]["status"]) == ("local", "optimal")


def test_it_is_pickled_and_saved_whole(stars, tmp_path):
    stored = pickle.dumps(stars)
    assert b"planefit." not in stored
    assert b"planefit_plugins" not in stored
    assert pickle.loads(stored).summary() == stars.summary()
    stars.save(tmp_path / "stars.json")
    model = planefit.load(tmp_path / "stars.json")
    assert np.array_equal(model.coef, stars.coef)
    assert model.about["initial"]["status"] == "optimal"


def test_a_comparison_holds_both_stages(stars):
    rows = {row.aggregator: row for row in planefit.compare(STARS, ["vertical"], ["s", "mm"], cv=3)}
    assert rows["s"].status == "optimal"
    assert rows["mm"].fit.summary() == stars.summary()
    assert (rows["mm"].status, rows["mm"].reason) == (
        "feasible",
        "a local minimum, from a proved start",
    )


def test_a_resample_repeats_both_stages(stars):
    intervals = stars.bootstrap(3, seed=5)
    rng = np.random.default_rng(np.random.SeedSequence(5, spawn_key=(0,)))
    own = planefit.fit(STARS[np.sort(rng.integers(47, size=47))], aggregator="mm")
    assert intervals.samples[0] == pytest.approx([own.intercept, *own.coef], rel=1e-5)
    assert intervals.unproved == 0


def test_the_estimator_warns_only_of_an_unproved_start(stars):
    pytest.importorskip("sklearn")
    x, y = STARS[:, :1], STARS[:, 1]
    with warnings.catch_warnings(action="error"):
        assert planefit.HyperplaneRegressor(aggregator="mm").fit(x, y).coef_ == stars.coef
    with pytest.warns(planefit.PlanefitWarning, match="start is not proved"):
        planefit.HyperplaneRegressor(aggregator="mm", formulation="concentration").fit(x, y)
