"""Penalised regression on many columns: its optima, and the validity of its bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import planefit
from planefit.api import build_problem
from planefit_plugins.engines.convex.certificate import tangent_offset
from planefit_plugins.engines.convex.losses import loss_of
from planefit_plugins.engines.wide.certificate import lower_bound
from planefit_plugins.engines.wide.design import Design
from tests.instances import wide

LOSSES = ("sos", "sum", "max", "kcentrum:k=5", "quantile:q=0.8", "huber:delta=0.5")
PENALTIES = ("l1:alpha=2", "l2:alpha=2")
OPTIONS = {
    "plain": {},
    "origin": {"fit_intercept": False},
    "weights": {"sample_weight": np.geomspace(0.01, 100, 14)},
    "bounds": {"bounds": {0: (None, 1), 1: (4, 5), 2: (0.5, 0.5), 3: (0, None), 4: (None, -1)}},
    "intercept": {"bounds": {"intercept": (3, None)}},
    "rows": {"constraints": LinearConstraint([[1, 1, 1, 0, 0, 0], [0, 1, 0, -1, 2, 0]], 1, [1, 2])},
}


@pytest.fixture
def no_wide_frames(monkeypatch):
    """Fail if a frame, whose size is d × d, is built for more than 170 columns."""
    conditioned = planefit.Problem.conditioned

    def checked(problem, *arguments, **keywords):
        assert problem.d <= 170
        return conditioned(problem, *arguments, **keywords)

    monkeypatch.setattr(planefit.Problem, "conditioned", checked)


@pytest.mark.usefixtures("no_wide_frames")
@pytest.mark.parametrize(
    ("n", "d", "penalty", "optimum"),
    [
        (100, 1000, "l1:alpha=10", 123.65036),
        (100, 1000, "l2:alpha=10", 26.731505),
        (2000, 800, "l1:alpha=10", 1465.549),
        (100, 16384, "l2:alpha=10", 1.5827778),
    ],
)
def test_lasso_and_ridge_are_proved_without_a_frame(n, d, penalty, optimum):
    fit = planefit.fit(wide(n, d), penalty=penalty)
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_the_lasso_has_scikit_learns_coefficients_and_exact_zeros():
    linear_model = pytest.importorskip("sklearn.linear_model")
    points = wide(40, 500)
    peer = linear_model.LassoLars(10 / 80)
    peer.fit(points[:, :-1], points[:, -1])
    fit = planefit.fit(points, penalty="l1:alpha=10")
    assert fit.coef == pytest.approx(peer.coef_, abs=1e-6)
    assert np.array_equal(fit.coef == 0, peer.coef_ == 0)


@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_it_agrees_with_the_plan_for_few_columns(loss, penalty, option, monkeypatch):
    # Without its fallback on a frame, the bound is this plan's own.
    monkeypatch.setattr("planefit_plugins.formulations.penalised.is_wide", lambda _: True)
    points, options = wide(14, 6) + np.arange(6), {"penalty": penalty, **OPTIONS[option]}
    ours = planefit.fit(points, "vertical", loss, formulation="penalised", **options)
    theirs = planefit.fit(points, "vertical", loss, formulation="composite", **options)
    assert ours.status == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert ours.lower_bound <= theirs.objective * (1 + 1e-12)


@pytest.mark.usefixtures("no_wide_frames")
@pytest.mark.parametrize("kind", ["l1", "l2"])
@pytest.mark.parametrize("loss", LOSSES)
def test_awkward_wide_data_are_proved(loss, kind):
    """Units over six decades, a far origin, copied and constant columns, the response first."""
    points = wide(20, 300)
    points[:, 3:-1] *= np.geomspace(1e-3, 1e3, 296)
    points[:, 5], points[:, 6] = points[:, 0], 7.0
    points = np.roll(points + 1e6, 1, axis=1)
    bounds = dict.fromkeys(range(100, 299), (0, None))
    fit = planefit.fit(
        points, "vertical", loss, response=0, penalty=f"{kind}:alpha=3", bounds=bounds
    )
    assert (fit.plan.formulation, fit.status) == ("penalised", "optimal")


@pytest.mark.parametrize(("scale", "shift"), [(1e-40, 0), (1, 1e8)])
@pytest.mark.parametrize("loss", ["sum", "huber:delta=0.3"])
def test_constraints_on_another_scale_than_the_data(loss, scale, shift, monkeypatch):
    monkeypatch.setattr("planefit_plugins.formulations.penalised.is_wide", lambda _: True)
    points, options = scale * wide(14, 6) + shift, {"penalty": "l1:alpha=0.1", **OPTIONS["rows"]}
    ours = planefit.fit(points, "vertical", loss, formulation="penalised", **options)
    theirs = planefit.fit(points, "vertical", loss, formulation="composite", **options)
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-4)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(LOSSES),
    st.sampled_from(PENALTIES),
    st.sampled_from(sorted(OPTIONS)),
    st.integers(-9, 1),
    st.integers(0, 1000),
)
def test_no_dual_point_bounds_more_than_the_optimum(spec, penalty, option, power, seed):
    points, options = wide(14, 6) + np.arange(6), {"penalty": penalty, **OPTIONS[option]}
    best = planefit.fit(points, "vertical", spec, formulation="composite", **options)
    problem, rng = build_problem(points, "vertical", spec, **options), np.random.default_rng(seed)
    design, loss = Design.of(problem), loss_of(problem)
    r = problem.weighted(points[:, -1] - best.predict(points[:, :-1]))
    r += 10.0**power * rng.normal(size=len(r))
    value, dual = loss.tangent(r)
    multipliers = 10.0**power * rng.random(len(design.rows))
    offset = tangent_offset(loss, r, value, dual)
    assert (
        lower_bound(design, loss, dual, offset, multipliers, 2 * best.objective) <= best.objective
    )


@pytest.mark.usefixtures("no_wide_frames")
def test_a_smooth_power_under_ridge_is_solved_in_the_space_of_the_rows():
    points = wide(8, 400)
    fit = planefit.fit(points, "vertical", "sum:p=3", penalty="l2:alpha=50")
    residuals = points[:, -1] - fit.predict(points[:, :-1])
    slopes = 3 * residuals * np.abs(residuals)
    assert slopes @ points[:, :-1] == pytest.approx(2 * 50 * fit.coef, abs=1e-2)
    assert fit.gap < 1e-2


@pytest.mark.usefixtures("no_wide_frames")
@pytest.mark.parametrize("loss", ["lts:k=0.75", "truncated:threshold=3"])
def test_a_robust_lasso_finds_the_true_predictors_beside_outliers(loss):
    points = wide(80, 200)
    points[:10, -1] += 40
    fit = planefit.fit(points, "vertical", loss, penalty="l1:alpha=15", prove=False)
    assert fit.coef[:3] == pytest.approx(3, abs=0.8)
    assert np.abs(fit.coef[3:]).max() < 0.5


@pytest.mark.usefixtures("no_wide_frames")
@pytest.mark.parametrize("penalty", ["l1:alpha=5", "l2:alpha=5"])
def test_many_penalised_hyperplanes_do_no_worse_than_one(penalty):
    points = wide(30, 300)
    many = planefit.fit_many(points, 2, penalty=penalty, prove=False)
    assert many.objective <= planefit.fit(points, penalty=penalty).objective * (1 + 1e-6)


@pytest.mark.usefixtures("no_wide_frames")
@pytest.mark.parametrize("angle", ["parallel_to", "normal_within"])
def test_a_wide_lasso_keeps_to_an_angle(angle):
    points, axis = wide(20, 200), np.eye(200)[0 if angle == "parallel_to" else -1]
    fit = planefit.fit(points, penalty="l1:alpha=20", prove=False, **{angle: (axis, 30)})
    cosine = abs(fit.beta[1:] @ axis) / np.linalg.norm(fit.beta[1:])
    assert cosine <= 0.5 + 1e-9 if angle == "parallel_to" else cosine >= 0.75**0.5 - 1e-9
    assert fit.objective < 0.9 * 20 * points[:, -1].var()


@pytest.mark.usefixtures("no_wide_frames")
@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("loss", ["sos", "lts", "quantile:q=0.5"])
def test_with_no_time_for_a_frame_the_fit_uses_the_most_telling_columns(loss, residual):
    fit = planefit.fit(wide(700, 640), residual, loss, time_limit=1e-6)
    assert fit.stop_reason == "time_limit"
    assert np.count_nonzero(fit.beta) < 200


@pytest.mark.parametrize("loss", ["sum", "max", "blend", "kcentrum:k=2"])
@pytest.mark.parametrize(("unit", "alpha"), [(1.0, 1e12), (1e-12, 1.0)])
def test_an_alpha_that_dwarfs_a_few_columns_is_proved(loss, unit, alpha):
    points = wide(12, 6)
    constant = planefit.fit(points, "vertical", loss, bounds=dict.fromkeys(range(5), (0, 0)))
    points[:, :-1] *= unit
    fit = planefit.fit(points, "vertical", loss, penalty=f"l1:alpha={alpha}")
    assert fit.status == "optimal"
    assert not fit.coef.any()
    assert fit.objective == pytest.approx(constant.objective)
