"""A column is left out only if rounding is all that tells it from the others."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.problem.collinearity import dependent_columns
from tests.strategies import seeds

K = np.arange(21.0)


def least_squares(points):
    """Return the least sum of squares of these very floats, by elimination in fractions."""
    rows = np.array([[Fraction(1), *map(Fraction, row)] for row in np.asarray(points).tolist()])
    gram = rows.T @ rows
    for j in range(len(gram) - 1):
        if gram[j, j]:
            gram = gram - np.outer(gram[:, j], gram[j]) / gram[j, j]
    return float(gram[-1, -1])


def fitted(points, aggregator="sos"):
    """Return the fit, and whether it warned of collinear columns."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = planefit.fit(points, "vertical", aggregator)
    return fit, any("determined by the other" in str(each.message) for each in caught)


def dropped(*columns):
    table = np.column_stack(columns)
    return sorted(dependent_columns(table, range(table.shape[1])))


def distinct_tables():
    """Yield tables whose response needs a column that is nearly a combination of the others."""
    rng = np.random.default_rng(0)
    bowl, z = (K - 10) ** 2, rng.normal(size=21)
    for start, step in [
        (1.7e9, 10),
        (1.7e9, 6),
        (1.7e9 + 0.1, 10),
        (1.7e12, 1e4),
        (2460000.5, 0.02),
    ]:
        s = start + step * K
        yield f"squares of {start} by {step}", np.c_[s, s * s, bowl]
        yield f"squares first, of {start} by {step}", np.c_[s * s, s, bowl]
    year = 2000 + K
    yield "quintic in years", np.c_[np.vander(year, 6)[:, 4::-1], ((K - 10) / 10) ** 5 + z / 1e3]
    t = 1.7e9 + 100 * K
    yield "logarithm", np.c_[t, np.log(t / 1e9), bowl]
    yield "drifting clock", np.c_[t, K + 1e-9 * z, z + bowl / 1e4]
    east, north = 5e5 + rng.uniform(0, 1, 21), 5e6 + rng.uniform(0, 1, 21)
    yield "map surface", np.c_[east, north, north**2, (north - 5e6 - 0.5) ** 2]
    x = rng.uniform(1, 2, 21)
    yield "eight ulps", np.c_[x, x + 8 * np.spacing(x) * np.sign(z), np.sign(z) + bowl / 1e3]
    yield "one row differs", np.c_[x, x + 12 * np.spacing(x) * (K == 3), (K == 3) + z / 1e3]
    a, b = rng.normal(size=(2, 21)).astype(np.float32)
    yield "float32 sum", np.c_[a, b, a + b, z]


@pytest.mark.parametrize("points", dict(distinct_tables()).values(), ids=dict(distinct_tables()))
def test_optimal_covers_every_column_that_the_data_tell_apart(points):
    best, (fit, warned) = least_squares(points), fitted(points)
    assert not warned
    assert fit.lower_bound <= best * (1 + 1e-9)
    assert fit.status == "feasible" or fit.objective == pytest.approx(best, rel=2e-6)


def test_the_square_of_a_timestamp_is_used():
    s = 1.7e9 + 10 * K
    assert fitted(np.c_[s, s * s, (K - 10) ** 2])[0].objective == pytest.approx(41.43, abs=0.01)


@pytest.mark.parametrize("aggregator", ["sos", "max", "sum"])
def test_curvature_of_ten_ulps_is_no_exact_fit(aggregator):
    s = 1.7e9 + 10 * K
    far = fitted(np.c_[s, s * s], aggregator)[0]
    near = fitted(np.c_[K, s * s - s[0] ** 2 - 34e9 * K], aggregator)[0]
    assert far.lower_bound > 0
    assert far.objective == pytest.approx(near.objective, rel=1e-5)


@pytest.mark.parametrize("order", [[0, 1, 2], [1, 0, 2]])
def test_of_two_copies_the_one_with_more_digits_stays(order):
    rng = np.random.default_rng(1)
    elapsed = rng.uniform(0, 100, 30)
    points = np.c_[1.7e9 + elapsed, elapsed, 3 * elapsed + rng.normal(0, 1e-7, 30)]
    (fit, warned), best = fitted(points[:, order]), least_squares(points[:, 1:])
    assert warned
    assert fit.coef[order.index(0)] == 0
    assert fit.objective == pytest.approx(best, rel=1e-5)


def test_a_coarse_copy_does_not_hide_the_difference_of_two_fine_columns():
    u, z = np.random.default_rng(1).uniform(0, 100, (2, 30))
    assert dropped(1.7e9 + u, u, u + 1e-11 * z) == [0]
    assert dropped(1.7e9 + u, u, 3 * u, 1.7e9 + z, z) == [0, 2, 3]


@given(seeds, st.integers(2, 5), st.sampled_from([273.15, 2000, 2460000.5, 1.7e9]))
def test_a_power_is_dropped_only_within_its_own_last_two_bits(seed, degree, offset):
    rng = np.random.default_rng(seed)
    # At these spans, the highest power differs from the lower ones by 0.1 to 100 ulps or so.
    s = offset * (1 + 2 * 10 ** (rng.uniform(-16.5, -13.5) / degree) * rng.uniform(-1, 1, 20))
    powers = s[:, None] ** rng.permutation(np.arange(1, degree + 1))
    gone = dropped(powers)
    for j in gone:
        squares = least_squares(np.c_[np.delete(powers, gone, axis=1), powers[:, j]])
        assert squares < np.sum((3 * np.spacing(powers[:, j])) ** 2)


def collinear_tables(rng, n):
    """Yield predictors with exactly one relation, made as people make them."""
    a, b, c = rng.normal(size=(3, n))
    whole = rng.permutation(n) + 0.0
    yield "copy", [a, b, a]
    yield "constant", [a, np.full(n, 0.1)]
    yield "line", [a, 0.1 * a + 3]
    yield "small part of a sum", [1e6 * a, 1e6 * a + 100 * b, 100 * b]
    yield "sum", [a, b, c, a + b + c]
    prices = np.round(rng.uniform(1, 500, (3, n)), 2)
    yield "prices", [*prices, np.round(prices.sum(axis=0), 2)]
    yield "temperatures", [20 + 5 * a + 273.15, (20 + 5 * a) * 9 / 5 + 32]
    yield "standardised", [1e3 + a, (1e3 + a - 1e3) / 0.7]
    yield "min-max scaled years", [1990 + whole, (1990 + whole) * (1 / n) - 1990 / n]
    yield "hours", [1.7e9 + 60 * whole, (1.7e9 + 60 * whole) / 3600]
    yield "units in a chain", [whole, whole * 0.3048 / 1000 * 3600 / 1.852]
    yield "decimal years", [2000 + whole // 3, whole % 3, 2000 + whole // 3 + whole % 3 / 3]
    east, north = 5e5 + 100 * a, 5e6 + 100 * b
    yield "rotated map", [east, north, 0.6 * east + 0.8 * north]
    yield "dummies", [a, *np.eye(4)[np.arange(n) % 4].T]
    yield "scaled dummies", list(np.eye(3)[np.arange(n) % 3].T / [[0.47], [0.3], [0.9]] - 0.7)
    parts = rng.uniform(size=(min(n // 2, 40), n))
    yield "proportions", list(parts / parts.sum(axis=0))
    yield "nearly equal proportions", list((20 + parts) / (20 + parts).sum(axis=0))
    yield (
        "long sum far away",
        [*(5e6 + 1e3 * parts), rng.normal(size=len(parts)) @ (5e6 + 1e3 * parts)],
    )
    yield "long sum", [*parts, sum(parts)]
    yield "through the origin", [a * (whole > 0), b * (whole > 0), (a + b) / 3 * (whole > 0)]
    yield "many magnitudes", [np.exp(5 * a), np.exp(5 * a) / 2.54]
    yield "from float32", [a.astype(np.float32), a.astype(np.float32).astype(float) * 0.1]
    as_text = np.vectorize(lambda value: float(f"{value:.15g}"))
    yield "15 digits", list(as_text([a, b, a / 3 + b]))


TABLES = dict(collinear_tables(np.random.default_rng(0), 40))


@pytest.mark.parametrize("columns", TABLES.values(), ids=TABLES)
def test_collinear_tables_get_their_proof_and_their_warning(columns):
    points = np.column_stack([*columns, np.random.default_rng(1).normal(size=40)])
    fit, warned = fitted(points)
    assert (fit.status, warned) == ("optimal", True)
    rest = np.delete(points, dropped(*columns), axis=1)
    assert fit.objective == pytest.approx(least_squares(rest), rel=2e-6)


@given(seeds, st.sampled_from([12, 40, 300, 1500]))
def test_one_relation_drops_one_column_in_any_order_and_units(seed, n):
    rng = np.random.default_rng(seed)
    name = rng.choice(list(TABLES))
    columns = dict(collinear_tables(rng, n))[name]
    scale = 1.0 if name == "15 digits" else 2.0 ** rng.integers(-200, 1)
    assert len(dropped(*(scale * columns[j] for j in rng.permutation(len(columns))))) == 1, name


def test_several_relations_among_many_columns():
    rng = np.random.default_rng(2)
    base = rng.normal(size=(300, 70))
    mixtures = base[:, :40] @ rng.normal(size=(40, 10))
    table = [base[:, :40], mixtures, base[:, 40:], base[:, 50:55]]
    assert dropped(*table) == [*range(40, 50), *range(80, 85)]


def test_beyond_the_rank_of_the_rows_every_column_is_dependent():
    assert dropped(np.random.default_rng(3).normal(size=(20, 3000))) == list(range(19, 3000))
