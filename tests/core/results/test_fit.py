"""What a Fit says, and when it says optimal."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from tests import oracles
from tests.instances import load
from tests.strategies import NORMS, seeds

STARS = load("stars.csv")
GIANTS = [10, 19, 29, 33]


def test_least_squares_reads_like_numpy_s():
    points = load("small3d.csv")
    fit = planefit.fit(points, response=0)
    design = np.column_stack([np.ones(len(points)), points[:, 1:]])
    expected, (squares,), *_ = np.linalg.lstsq(design, points[:, 0])
    assert [fit.intercept, *fit.coef] == pytest.approx(expected)
    assert fit.beta == pytest.approx([expected[0], -1, *expected[1:]])
    assert fit.residuals == pytest.approx(points[:, 0] - design @ expected)
    assert fit.predict(points[:, 1:]) == pytest.approx(design @ expected)
    assert fit.predict(points[0, 1:]) == pytest.approx(design[:1] @ expected)
    assert fit.marginal_variation == pytest.approx(fit.coef)
    assert fit.gcod == pytest.approx(1 - squares / (points[:, 0].var() * len(points)))


@pytest.mark.parametrize("residual", NORMS[1:])
def test_projection_is_the_nearest_point_of_the_plane(residual):
    fit = planefit.fit(STARS, residual, "sum")
    projected = fit.project(STARS)
    assert fit.offset + projected @ fit.normal == pytest.approx(0, abs=1e-12)
    moved = np.linalg.norm(projected - STARS, float(residual[1:]), axis=1)
    assert moved == pytest.approx(fit.distances, abs=1e-12)
    assert np.linalg.norm(fit.normal) == pytest.approx(1)
    assert fit.beta[-1] < 0
    step = fit.project(STARS[0] + [1, 0]) - fit.project(STARS[0])
    assert fit.marginal_variation == pytest.approx(step[1:], abs=1e-12)


def test_inliers_are_the_rows_that_are_not_trimmed():
    fit = planefit.fit(STARS, "vertical", "lts:k=0.75")
    assert fit.inliers.sum() == 36
    assert not fit.inliers[GIANTS].any()
    assert np.sum(fit.distances[fit.inliers] ** 2) == pytest.approx(fit.objective)
    assert planefit.fit(STARS, "vertical", "max").inliers.all()


def test_a_line_parallel_to_the_response():
    fit = planefit.fit([[0, 0], [5, 1], [5, 2], [5, 3], [5, 4]], "l2", "lts:k=4")
    assert (fit.status, fit.objective, fit.beta.tolist()) == ("optimal", 0, [5, -1, 0])
    for read in (lambda: fit.intercept, lambda: fit.coef, lambda: fit.predict([1])):
        with pytest.raises(planefit.InputError, match="parallel to the response"):
            read()


@pytest.mark.parametrize("residual", NORMS)
@pytest.mark.parametrize("aggregator", ["sos", "sum", "max", "sum:p=1.5", "lts", "lms"])
class TestExactFits:
    def test_constant_response(self, residual, aggregator):
        x = np.arange(9.0)
        fit = planefit.fit(np.column_stack([x, 2 * x, np.full(9, 0.1)]), residual, aggregator)
        assert (fit.status, fit.objective, fit.gcod, fit.intercept) == ("optimal", 0, 1, 0.1)
        assert fit.coef.tolist() == [0, 0]

    @pytest.mark.parametrize("shift", [0, 5e6])
    def test_line_with_rounding(self, residual, aggregator, shift):
        x = shift + np.linspace(-2, 2, 9)
        fit = planefit.fit(np.column_stack([x, 0.3 * x]), residual, aggregator)
        assert (fit.status, fit.gap) == ("optimal", 0)
        assert fit.coef == pytest.approx([0.3], rel=1e-8)


@pytest.mark.parametrize("aggregator", ["sos", "sum", "max", "lts:k=30", "lms"])
def test_redundant_predictors_change_no_vertical_objective(aggregator):
    x, y = STARS.T
    padded = np.column_stack([x, np.full(47, 7.0), 0.1 * x + 3, x, y])
    with pytest.warns(planefit.PlanefitWarning, match="^columns 1, 2, 3, 4: .* columns 2, 3, 4$"):
        fit = planefit.fit(padded, "vertical", aggregator)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(planefit.fit(STARS, "vertical", aggregator).objective)


def test_names_choose_the_response_and_dropped_rows_keep_their_places():
    table = np.rec.fromarrays(np.insert(STARS, 2, np.nan, axis=0).T, names="heat,light")
    with pytest.warns(planefit.PlanefitWarning, match="left out 1 of 48"):
        fit = planefit.fit(table, response="heat", missing="drop")
    whole = planefit.fit(STARS, response=0)
    assert np.isnan(fit.distances[2])
    assert np.delete(fit.residuals, 2).tolist() == whole.residuals.tolist()
    assert np.flatnonzero(~fit.inliers).tolist() == [2]


def test_a_fit_owns_its_data_and_pickles():
    points = STARS.copy()
    fit = planefit.fit(points, "l2", "lts")
    points[:] = 0
    again = pickle.loads(pickle.dumps(fit))
    assert fit.gcod == again.gcod == planefit.fit(STARS, "l2", "lts").gcod


def test_wrong_shapes_for_predict_and_project():
    fit = planefit.fit(STARS)
    with pytest.raises(planefit.InputError, match="needs 1 column"):
        fit.predict(STARS)
    with pytest.raises(planefit.InputError, match="needs 2 columns"):
        fit.project([1, 2, 3])


class Claim(planefit.Formulation):
    """Return a given plane and bound."""

    name = "claim"

    def __init__(self, normal, bound):
        self.normal, self.bound = np.array(normal, dtype=float), bound

    def declines(self, problem, backend):
        return None

    def cost(self, problem, backend):
        return 0

    def solve(self, problem, context):
        return planefit.Candidate(planefit.Plane(self.normal, problem.points[0]), self.bound)


def test_the_status_comes_from_the_recomputed_gap():
    value = oracles.objective(STARS, [STARS[0, 1], 0, -1], "vertical", np.ones(47), 2)
    short = planefit.fit(STARS, formulation=Claim([0, 3], value * (1 - 2e-6)))
    assert short.objective == pytest.approx(value)
    assert (short.status, short.stop_reason) == ("feasible", "precision")
    assert planefit.fit(STARS, formulation=Claim([0, 3], -np.inf)).lower_bound == 0
    for bound in (value * 1.0001, np.nan):
        with pytest.raises(planefit.SolverError, match="above the objective"):
            planefit.fit(STARS, formulation=Claim([0, 3], bound))


@pytest.mark.parametrize("normal", [[1, 0], [0, 0], [np.nan, 1], [1, 1, 1]])
def test_a_plane_without_distances_is_refused(normal):
    with pytest.raises(planefit.SolverError, match="not defined"):
        planefit.fit(STARS, formulation=Claim(normal, 0))


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
def test_huge_slopes_do_not_pass_for_an_exact_fit():
    x, y = STARS.T
    fit = planefit.fit(np.column_stack([x, x, y]), formulation=Claim([1e17, -1e17, -1], 0))
    assert fit.status == "feasible"


@pytest.mark.parametrize("aggregator", ["sos", "sum", "max"])
@pytest.mark.parametrize("fill", [1e15, 1e20, 9.96921e36])
def test_one_far_response_excuses_no_other_row_s_miss(aggregator, fill):
    y = np.array([fill, 2.1, 3.8, 6.3, 7.9, 10.2, 11.7, 14.1])
    points = np.column_stack([np.arange(8), np.arange(8) > 0, y])
    rest = planefit.fit(points[1:, ::2], "vertical", aggregator).objective
    fit = planefit.fit(points, "vertical", aggregator)
    assert fit.lower_bound <= rest
    assert fit.status == "feasible" or fit.objective == pytest.approx(rest)


@pytest.mark.parametrize("aggregator", ["sos", "max", "lts", "lms"])
def test_whole_timestamps_are_not_taken_for_rounding(aggregator):
    rng = np.random.default_rng(0)
    sent, latency = np.sort(rng.integers(0, 10**7, 30)), rng.integers(0, 5, 30)
    as_predictors = np.column_stack([sent, sent + latency, 2 * latency + rng.normal(0, 0.1, 30)])
    as_response = np.column_stack([sent, 3 * sent + rng.integers(0, 9, 30)])
    for points, shift in ((as_predictors, [1.7e15, 1.7e15, 0]), (as_response, [0, 1.7e15])):
        near, far = (planefit.fit(x, "vertical", aggregator) for x in (points, points + shift))
        assert far.objective == pytest.approx(near.objective, rel=1e-5)


@given(st.integers(2, 8), st.sampled_from([0, 1, 5e6]), st.sampled_from(["vertical", "l2"]), seeds)
def test_a_plane_computed_in_floating_point_is_exact(d, shift, residual, seed):
    rng = np.random.default_rng(seed)
    x = shift + rng.normal(0, 10, (rng.integers(d + 1, 300), d - 1))
    points = np.column_stack([x, x @ rng.normal(0, 1, d - 1) + rng.normal()])
    fit = planefit.fit(points, residual)
    assert (fit.status, fit.gap) == ("optimal", 0)
