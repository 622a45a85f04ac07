"""Bad input gets an InputError that names the cause."""

from pathlib import Path

import numpy as np
import pytest

import planefit

POINTS = np.array([[0.0, 1], [1, 3], [2, 4], [3, 9], [4, 8]])


def spoiled(value):
    points = POINTS.astype(object)
    points[2, 1] = value
    return points


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (spoiled(np.nan), r"row 3, column 2.*NaN.*missing="),
        (spoiled(None), r"row 3, column 2.*NaN"),
        (np.ma.masked_equal(POINTS, 9), r"row 4, column 2.*NaN"),
        (spoiled(-np.inf), r"row 3, column 2.*infinite"),
        (spoiled(1e200), r"row 3, column 2.*rescale"),
        (spoiled("n/a"), r"row 3, column 2.*'n/a' is not a number"),
        (POINTS + 1j, "real numbers"),
        (POINTS[:, 0], "wrong shape"),
        (POINTS[:, :1], "wrong shape"),
        (POINTS[None], "wrong shape"),
        ([[1, 2], [3]], "wrong shape"),
        (None, "wrong shape"),
        ("stars.csv", "array of numbers"),
        (POINTS[:1], "too few points"),
        (POINTS[:0], "too few points"),
        (POINTS.T, "too few points.*transpose"),
    ],
)
def test_points(points, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(points)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"aggregator": "lts:k=0"}, "k=0 is out of range for 5 rows"),
        ({"aggregator": "lts:k=6"}, "k=6 is out of range"),
        ({"aggregator": "lts:k=1.5"}, "k=1.5 is out of range"),
        ({"aggregator": "lts:k=half"}, "k='half' is out of range"),
        ({"aggregator": "kcentrum:k=nan"}, "out of range"),
        ({"aggregator": "lqs"}, "needs k=, as in 'lqs:k=0.75'"),
        ({"aggregator": "trimmed:low=2,high=3"}, "leave at least one"),
        ({"aggregator": "sum:p=0.5"}, "p must be .* at least 1"),
        ({"aggregator": "sum:p=inf"}, "p must be"),
        ({"aggregator": "sum:p=two"}, "p must be"),
        ({"aggregator": "ordered:lambdas=1 1 -3 1 1"}, "from 3 to 5 add up to -1"),
        ({"aggregator": "ordered:lambdas=0 0 0 0 0"}, "all zero"),
        ({"aggregator": "ordered:lambdas=1 1"}, "wrong length: 2 for 5 rows"),
        ({"aggregator": "ordered:lambdas=1,1"}, "spaces between"),
        ({"aggregator": "ordered:lambdas=a b"}, "must be numbers"),
        ({"aggregator": "medain"}, "did you mean 'median'"),
        ({"aggregator": "LTS"}, "did you mean 'lts'"),
        ({"aggregator": "trimmed:hihg=1"}, "did you mean 'high'"),
        ({"aggregator": "lts:k=3,k=4"}, "twice"),
        ({"aggregator": 3}, "must be a spec"),
        ({"residual": "l0.5"}, "at least 1"),
        ({"residual": "l-2"}, "at least 1"),
        ({"residual": "l2:tau=3"}, "already sets"),
        ({"residual": "verticle"}, "did you mean 'vertical'"),
        ({"residual": "L2"}, "did you mean 'l2'"),
        ({"residual": "polyhedral:vertices=1 1;2 2"}, "not full-dimensional"),
        ({"residual": "polyhedral:vertices=1 1"}, "not full-dimensional"),
        ({"residual": "polyhedral:vertices=1 0;1"}, "equal length"),
        ({"residual": "polyhedral:vertices=1 0 0;0 1 0;0 0 1"}, "3 coordinates.*2 columns"),
        ({"formulation": "polytop"}, "did you mean 'polytope'"),
        ({"backend": "hihgs"}, "did you mean 'highs'"),
        ({"response": 2}, "out of range"),
        ({"response": "y"}, "columns have none"),
        ({"response": 1.0}, "index or name"),
        ({"missing": "skip"}, "raise, drop"),
        ({"tol": 0}, "tol must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"seed": -1}, "seed must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"prove": "no"}, "prove must be"),
        ({"backend_options": "threads=1"}, "backend_options must be"),
    ],
)
def test_arguments(arguments, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(POINTS, **arguments)


@pytest.mark.parametrize(("scale", "word"), [(1e40, "large"), (1e-40, "small")])
def test_an_objective_beyond_floating_point_is_not_called_optimal(scale, word):
    with pytest.raises(planefit.InputError, match=f"too {word}.*rescale"):
        planefit.fit(POINTS * scale, "vertical", "sum:p=10")


def test_a_dual_norm_that_ignores_batches_is_refused():
    class Flat(planefit.Residual):
        name = "flat"

        def dual_norm(self, w):
            return np.linalg.norm(w)

    with pytest.raises(planefit.InputError, match="dual_norm of Flat"):
        planefit.fit(POINTS, Flat())


def test_input_error_is_a_value_error():
    assert issubclass(planefit.InputError, ValueError)
    assert issubclass(planefit.InputError, planefit.PlanefitError)


@pytest.mark.parametrize("call", [planefit.fit, planefit.explain, planefit.compare])
@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ((POINTS[:, :1], POINTS[:, 1]), r"np.column_stack\(\[X, y\]\)"),
        (([0, 1, 2], [1.0, 3.0, 4.0]), r"np.column_stack\(\[X, y\]\)"),
        (("y ~ x", {"x": POINTS[:, 0], "y": POINTS[:, 1]}), "not the formula.*frame, formula="),
        (("~/stars.csv",), r"read_points\('~/stars.csv'\)"),
        ((Path("stars.csv"),), r"read_points\('stars.csv'\)"),
    ],
)
def test_the_habits_of_other_libraries_get_the_right_call(call, arguments, hint):
    with pytest.raises(planefit.InputError, match=hint):
        call(*arguments)


@pytest.mark.parametrize("aggregator", ["sum", "sos", "lts"])
@pytest.mark.parametrize(
    "points",
    [
        POINTS * 1e-310,
        POINTS * [1e-308, 1],
        POINTS * [1, 5e-324],
        np.vstack([POINTS * 1e-310, [1, 1]]),
        np.vstack([POINTS * 1e-200, [1e140, 1]]),
    ],
)
def test_a_spread_that_underflows_is_refused_before_lapack_sees_it(points, aggregator, capfd):
    with pytest.raises(planefit.InputError, match=r"column \d .*too small.*rescale"):
        planefit.fit(points, aggregator=aggregator)
    assert capfd.readouterr() == ("", "")


def test_tiny_numbers_that_can_be_fitted_are():
    slope = planefit.fit(POINTS).coef
    assert planefit.fit(POINTS * [1e-300, 1]).coef == pytest.approx(slope * 1e300)
    assert planefit.fit(np.where(POINTS, POINTS, 1e-320)).coef == pytest.approx(slope)


def test_the_message_about_alpha_agrees_with_its_limit():
    with pytest.raises(planefit.InputError, match=r"at least 0 and below 1e\+300"):
        planefit.fit(POINTS, penalty="l1:alpha=1e300")
    assert planefit.fit(POINTS, penalty="l0:alpha=9.9e299").coef.tolist() == [0]
