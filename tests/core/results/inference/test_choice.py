"""Each kind of fit gets its method, or a refusal that says why."""

import numpy as np
import pytest

import planefit
from tests.instances import generate

POINTS = generate(60, 3)


@pytest.mark.parametrize(
    ("residual", "aggregator", "method"),
    [
        ("vertical", "sos", "classical"),
        ("vertical", "sum:p=2", "classical"),
        ("l2", "sos", "jackknife"),
        ("l2", "sum", "sandwich"),
        ("l2", "quantile:q=0.7", "sandwich"),
        ("vertical", "sum:p=1.5", "sandwich"),
        ("vertical", "huber:delta=0.01", "sandwich"),
        ("vertical", "lts", "bootstrap"),
        ("l2", "truncated:threshold=20", "bootstrap"),
        ("vertical", "kcentrum", "bootstrap"),
    ],
)
def test_the_method_follows_from_the_structure(residual, aggregator, method):
    table = planefit.fit(POINTS, residual, aggregator, prove=False).inference(count=20)
    assert table.method == method
    assert np.all(table.std_error > 0)


class Step(planefit.SeparableLoss):
    """Squares up to 10 and a tenth as steep beyond: ψ drops there, and nothing declares it."""

    name = "step"

    def rho(self, sizes):
        return np.minimum(sizes**2, 90 + sizes**2 / 10)


def test_a_jump_in_a_stranger_s_loss_is_found():
    fit = planefit.fit(POINTS, aggregator=Step(), prove=False)
    assert fit.inference(count=20).method == "bootstrap"


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"aggregator": "lms"}, "one rank"),
        ({"aggregator": "max"}, "one rank"),
        ({"aggregator": "kcentrum:k=3"}, "one rank or a few"),
        ({"aggregator": "minsadbed"}, "not declared to be a sum"),
        ({"residual": "l1"}, "neither along one axis nor Euclidean"),
        ({"max_features": 1}, "chose its predictors"),
        ({"penalty": "l1:alpha=1"}, "chose its predictors"),
        ({"penalty": "l2:alpha=1"}, "penalty biases"),
        ({"bounds": {0: (0, None)}}, "lies on a bound"),
        ({"bounds": {"intercept": (1e3, None)}, "aggregator": "huber:delta=9"}, "lies on a bound"),
        ({"residual": "l2", "normal_within": ([0, 0, 1], 5)}, "angle's limit"),
        ({"bounds": {0: (1, 1), 1: (1, 1), "intercept": (0, 0)}}, "nothing is estimated"),
    ],
)
def test_a_fit_with_no_valid_method_is_refused(options, why):
    fit = planefit.fit(POINTS, prove=False, **options)
    with pytest.raises(planefit.InputError, match=why):
        fit.inference()


def test_a_refit_cannot_mend_one_rank():
    with pytest.raises(planefit.InputError, match="one rank"):
        planefit.fit(POINTS, aggregator="lms", prove=False).refit().inference()


def test_a_bound_that_is_not_active_changes_nothing():
    plain = planefit.fit(POINTS).inference()
    far, near = (
        planefit.fit(POINTS, bounds={0: (None, limit)}).inference() for limit in (9, plain.high[1])
    )
    assert far.cov == pytest.approx(plain.cov)
    assert not far.notes
    assert "near a constraint" in near.notes[0]


@pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "s", "mm", "truncated:threshold=1"])
def test_rows_without_noise_are_refused(aggregator):
    x = np.arange(20) / 7
    y = 0.3 * x + 9 * (x < 0.4) * (aggregator not in ("sos", "sum"))
    for points in (np.c_[x, y], [[0, 1], [1, 5]]):
        with pytest.raises(planefit.InputError, match="exactly"):
            planefit.fit(points, aggregator=aggregator).inference()


def test_a_row_that_alone_determines_a_coefficient():
    points = np.c_[np.arange(60) == 7, POINTS]
    with pytest.raises(planefit.InputError, match="row 8 alone"):
        planefit.fit(points).inference(method="hc3")


@pytest.mark.parametrize(
    ("aggregator", "method", "rows"),
    [
        ("mm", "auto", 1),
        ("mm", "auto", 3),
        ("sum", "auto", 2),
        ("sos", "hc3", 2),
        ("sos", "bootstrap", 1),
    ],
)
def test_a_note_names_a_coefficient_that_rests_on_few_rows(aggregator, method, rows):
    rng = np.random.default_rng(0)
    table = {"x": rng.normal(size=200), "rare": np.arange(200) < rows, "y": rng.normal(size=200)}
    notes = planefit.fit(table, "vertical", aggregator, prove=False).inference(method=method).notes
    assert notes[-1].endswith(f"far too small: rare (about {rows} row{'s' * (rows > 1)}).")
    assert not planefit.fit(table).inference().notes  # the classical formula pools the noise
    table["rare"] = np.arange(200) < 20
    assert (
        not planefit.fit(table, "vertical", aggregator, prove=False).inference(method=method).notes
    )


def test_tied_responses_leave_a_quantile_no_density():
    points = np.c_[POINTS[:, 0], np.arange(60) < 5]
    with pytest.raises(planefit.InputError, match="too many tied"):
        planefit.fit(points, aggregator="sum").inference()


def test_one_of_many_hyperplanes_is_refused():
    many = planefit.fit_many(POINTS, 2, prove=False)
    with pytest.raises(planefit.InputError, match="one of several"):
        many.fits[0].inference()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"level": 95}, "level must be"),
        ({"method": "hc4"}, "did you mean 'hc3'"),
        ({"method": "classical"}, "choose from: auto, sandwich, bootstrap"),
        ({"count": 1}, "count must be"),
        ({"count": 5}, "too few"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(planefit.InputError, match=message):
        planefit.fit(POINTS, aggregator="lts", prove=False).inference(**arguments)


def test_the_bootstrap_is_the_scatter_of_the_whole_procedure():
    fit = planefit.fit(POINTS, "l2", "lts", prove=False).refit()
    table = fit.inference(count=30, seed=4)
    assert table.cov == pytest.approx(np.cov(fit.bootstrap(30, seed=4).samples.T))


def test_one_of_many_with_a_threshold_has_the_errors_of_a_fit_alone():
    rng = np.random.default_rng(0)
    points = np.c_[rng.normal(size=8000), rng.normal(size=8000) + 50 * (np.arange(8000) >= 5000)]
    options = {"aggregator": "truncated:threshold=2", "prove": False}
    part = planefit.fit_many(points, 2, **options).fits[0].inference()
    alone = planefit.fit(points[:5000], **options).inference()
    # To ignore the rows that lie just beyond the threshold would cost 13%.
    assert part.std_error == pytest.approx(alone.std_error, rel=0.06)
    assert "as known" in part.notes[0]


def test_resamples_that_lose_a_level_or_find_another_line_are_noted():
    rare = planefit.fit(np.c_[np.arange(60) < 2, POINTS]).inference(method="bootstrap", count=60)
    assert "are left out" in rare.notes[0]
    points = np.random.default_rng(0).normal(size=(60, 2))
    points[34:, 1] += 100
    fit = planefit.fit(points, aggregator="truncated:threshold=3", prove=False)
    assert "lie far from the rest" in fit.inference(count=40).notes[0]


@pytest.mark.parametrize("aggregator", ["sum", "quantile:q=0.8", "huber:delta=1"])
def test_the_size_of_a_gross_outlier_changes_no_error(aggregator):
    errors = []
    for size in (1e4, 1e10):
        points = POINTS.copy()
        points[0, -1] = size
        fit = planefit.fit(points, "vertical", aggregator, bounds={0: (-1e3, None)})
        errors.append(fit.inference().std_error)
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)


@pytest.mark.parametrize("shift", [0, 1e8])
def test_quantiles_that_differ_only_by_rounding_give_no_density(shift):
    rng = np.random.default_rng(2)
    x = rng.integers(0, 5, 80)
    points = np.c_[x, np.round(x / 2 + 0.3 * rng.normal(size=80))] * 0.1 + shift
    with pytest.raises(planefit.InputError, match="tied responses"):
        planefit.fit(points, "vertical", "sum").inference()


@pytest.mark.parametrize("shift", [0, 1e8])
def test_a_note_says_when_tied_rows_pin_the_resamples(shift):
    rng = np.random.default_rng(2)
    x = rng.integers(0, 5, 200)
    y = x + 0.45 * rng.normal(size=200)
    tied, untied = (
        planefit.fit(np.c_[x, each] * 0.1 + shift, "vertical", "sum").inference(
            method="bootstrap", count=40
        )
        for each in (np.round(y), y)
    )
    assert "give this very hyperplane" in tied.notes[0]
    assert not untied.notes
