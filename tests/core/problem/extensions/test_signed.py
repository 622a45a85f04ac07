"""λ with negative weights: what is accepted, its value, who may solve it, and how it is shown."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.problem.location import best_location, best_weighted_location
from tests import oracles
from tests.instances import generate, load
from tests.strategies import draw_signed, seeds

STARS = load("stars.csv")


def weights(lambdas, p=1):
    return planefit.Weights.checked(lambdas, p, len(lambdas))


@pytest.mark.parametrize(
    ("lambdas", "message"),
    [
        ([1, 0, 0, -1], "from 2 to 4 add up to -1"),
        ([-2, 0, 0, 1], "from 1 to 4 add up to -1"),
        ([5, -1.5, 0, 1], "from 2 to 4 add up to -0.5"),
        ([-1, 0, 0, 1 - 1e-12], "from 1 to 4"),
        ([-np.inf, 0, 0, 1], "weight 1 is -inf"),
    ],
)
def test_the_first_negative_tail_is_named(lambdas, message):
    with pytest.raises(planefit.InputError, match=message):
        weights(lambdas)


def test_a_tail_that_is_negative_only_by_rounding_is_zero():
    assert weights([-0.1, -0.2, 0.3]).tails[0] == 0
    assert weights([-0.1, -0.2, 0.3]).value(np.full(3, 7.0)) == 0


@given(seeds, st.sampled_from([1, 1.5, 2]))
def test_the_value_and_its_bounds_follow_the_definition(seed, p):
    rng = np.random.default_rng(seed)
    lambdas, r = draw_signed(rng, 9), rng.normal(size=(4, 9)).round(1)
    found, due = weights(lambdas, p), oracles.criterion(r, lambdas, p)
    assert found.signed
    assert not any([found.non_decreasing, found.non_increasing, found.block, found.quantile])
    assert found.value(r) == pytest.approx(due, abs=1e-12)
    assert found.root(r) ** p == pytest.approx(due, abs=1e-12)
    low, high = np.abs(r) * rng.random(9), np.abs(r) + rng.random(9)
    assert np.all((found.extreme(low, high) <= due + 1e-12) & (due <= found.extreme(high, low)))
    for size in (2, 5):
        assert weights(found.shrunk(size).lambdas).total > 0


@given(seeds, st.sampled_from([1, 2, 1.5]))
def test_the_best_constant_is_the_least_of_all_pieces(seed, p):
    rng = np.random.default_rng(seed)
    lambdas, values = draw_signed(rng, 7), rng.integers(-9, 10, 7).astype(float)
    found = oracles.criterion(values - best_location(values, weights(lambdas, p)), lambdas, p)
    assert found <= oracles.best_constant(values, lambdas, p) * (1 + 1e-8) + 1e-9


def test_with_weights_the_best_constant_may_lie_far_beyond_the_rows():
    # Only at 110 and near 5 are the first two rows equally far, and the third decides between them.
    values, factors = np.array([0.0, 10, 55 / 3]), np.array([1, 1.1, 1.2])
    assert best_weighted_location(values, factors, weights([-1, 0, 1])) == pytest.approx(110)
    points = np.column_stack([np.zeros(3), values])
    with pytest.warns(planefit.PlanefitWarning, match="constant"):
        fit = planefit.fit(points, "vertical", "range", sample_weight=factors)
    assert (fit.status, fit.intercept) == ("optimal", pytest.approx(110))


class Stranger(planefit.Formulation):
    """It takes whatever it is given."""

    name = "stranger"

    def declines(self, problem, backend):
        return None

    def cost(self, problem, backend):
        return 0.0

    def solve(self, problem, context):
        return planefit.Candidate(problem.feasible_plane, problem.objective(problem.feasible_plane))


def test_only_a_plan_that_declares_it_is_handed_a_signed_lambda_or_two_classes():
    plans = planefit.explain(STARS[:10], "l1", "range")
    takers = {plan.formulation for plan in plans if plan.applies}
    assert takers == {"branch-and-bound", "concentration", "signed-mip"}
    with pytest.raises(planefit.NoPlanError, match="does not support: signed_lambdas"):
        planefit.fit(STARS, "l1", "range", formulation=Stranger())
    with pytest.raises(planefit.NoPlanError, match="does not support: two_classes"):
        planefit.separate(STARS, np.arange(47) % 2, formulation=Stranger())


@pytest.mark.parametrize("options", [{}, {"formulation": "alternation"}, {"backend": "highs"}])
def test_several_hyperplanes_under_a_negative_weight_are_refused_in_a_sentence(options):
    sentence = "^no installed plan fits several hyperplanes under a negative weight.* max or lts$"
    with pytest.raises(planefit.NoPlanError, match=sentence):
        planefit.fit_many(STARS, 2, "l1", "range", **options)


def test_low_and_high_leave_ranks_out():
    fit = planefit.fit(STARS, "l2", "range:low=0.25,high=5")
    ascending = np.sort(fit.distances)
    assert fit.objective == pytest.approx(ascending[41] - ascending[12])
    assert np.array_equal(fit.inliers, fit.distances.argsort(kind="stable").argsort() < 42)
    lambdas = np.eye(47)[41] - np.eye(47)[12]
    assert fit.gcod == pytest.approx(
        1 - fit.objective / oracles.best_constant(STARS[:, 1], lambdas, 1)
    )
    assert pickle.loads(pickle.dumps(fit)).gcod == fit.gcod
    with pytest.raises(planefit.InputError, match="leave at least two"):
        planefit.fit(STARS, "l2", "range:low=23,high=23")


@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("p", [1, 2])
def test_rows_on_two_parallel_lines_are_an_exact_fit_between_them(residual, p):
    x = np.random.default_rng(0).uniform(0, 10, 12)
    points = np.column_stack([x, 0.3 * x + np.resize([0.7, -0.7], 12)])
    fit = planefit.fit(points, residual, f"range:p={p}")
    assert (fit.status, fit.gap, fit.gcod) == ("optimal", 0, pytest.approx(1))
    assert (fit.intercept, *fit.coef) == pytest.approx((0, 0.3), abs=1e-12)
    points[0, 1] += 1e-9
    nearly = planefit.fit(points, residual, f"range:p={p}", prove=False)
    assert (nearly.status, nearly.gap) == ("feasible", 1)


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize(
    ("residual", "points"),
    [
        ("linf", [[2, 3, 0], [3, 1, 1], [2, 2, 0], [2, 3, 3], [2, 0, 0], [1, 0, 1], [2, 2, 3]]),
        ("l2", [[2, 2, 3], [0, 0, 3], [2, 0, 3], [3, 3, 3], [3, 2, 3], [1, 2, 3]]),
    ],
)
def test_an_exact_fit_of_the_middle_ranks_of_tied_rows_is_proved(residual, points):
    fit = planefit.fit(points, residual, "range:low=2,high=2")
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(0, abs=1e-15))


def test_a_response_of_two_values_has_the_gcod_one():
    points = np.column_stack([np.arange(9.0) ** 2, np.resize([0.1, 0.7], 9) + 0.2])
    assert planefit.fit(points, "vertical", "range").gcod == 1


def test_a_column_of_two_values_is_warned_of_under_a_norm():
    points = np.column_stack([np.arange(47) % 2, STARS])
    with pytest.warns(planefit.PlanefitWarning, match="equally far from one hyperplane"):
        assert planefit.fit(points, "l2", "range").gap == 0


def test_the_plot_shows_the_bands_and_the_negative_weight(tmp_path):
    pytest.importorskip("matplotlib")
    fit = planefit.fit(STARS, "vertical", "range:low=0.25,high=0.25", prove=False)
    figure = fit.plot(tmp_path / "range.png")
    edges = [
        np.unique((y - fit.predict(x[:, None])).round(9))
        for x, y in (band.get_xy().T for band in figure.axes[0].patches)
    ]
    inner, outer = np.sort(fit.distances)[[12, 34]]
    assert np.sort(np.ravel(edges)) == pytest.approx([-outer, -inner, inner, outer])
    figure = planefit.fit(generate(20, 3), "vertical", "range", prove=False).plot(
        tmp_path / "3.png"
    )
    assert next(ax for ax in figure.axes if ax.get_ylabel() == "λ").get_ylim()[0] < -1
