"""The compiled concentration steps, beside slow twins in plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from planefit import api
from planefit_plugins.engines.heuristics import kernels
from planefit_plugins.engines.heuristics.exchange import exchanged
from planefit_plugins.engines.heuristics.sample import Sample
from planefit_plugins.engines.heuristics.starts import elemental
from planefit_plugins.engines.meter import Meter
from tests.instances import generate

seeds = st.integers(0, 2**32 - 1)
# On both sides of a block of rows, and of the size from which a selection is bracketed.
sizes = st.sampled_from([1, 2, 7, 256, 257, 999, 1000, 5003])


def sample_of(points, residual="vertical", aggregator="lts", **options):
    return Sample(api.build_problem(points, residual, aggregator, **options).conditioned(), Meter())


@given(seeds, sizes, st.integers(1, 4))
def test_nearest(seed, n, count):
    rng = np.random.default_rng(seed)
    # Whole numbers make the sums exact, and make ties.
    columns, fits = (rng.integers(-9, 9, shape).astype(float) for shape in [(3, n), (2, count, 3)])
    residuals, labels = np.empty((2, n)), np.zeros((2, n), dtype=np.intp)
    kernels.nearest(columns, fits, residuals, labels)
    every = fits @ columns
    assert np.array_equal(labels, np.abs(every).argmin(axis=1))
    assert np.array_equal(residuals, np.take_along_axis(every, labels[:, None], axis=1)[:, 0])


def test_a_fit_that_is_not_a_number_is_infinitely_bad():
    sample = sample_of(generate(30, 2))
    fits = np.array([[[np.nan, 0, 1]], [[0, 0, 1]]], dtype=float)
    with np.errstate(all="ignore"):
        roots = sample.concentrate(fits, 5)[1]
    assert roots[0] == np.inf
    assert roots[1] < np.inf


@given(
    seeds,
    sizes,
    st.floats(0, 1),
    st.sampled_from(["normal", "tied", "periodic", "sorted"]),
    st.sampled_from([1e-200, 1.0, 1e200]),
)
def test_trim(seed, n, share, kind, unit):
    rng, kept = np.random.default_rng(seed), max(1, round(share * n))
    values = rng.standard_normal((2, n))
    if kind == "tied":
        values = np.round(2 * values)
    elif kind == "periodic":
        # The sample that brackets the cut sees only these rows, and so misses it.
        values[:, :: int(n ** (1 / 3))] *= 1e-3
    elif kind == "sorted":
        values.sort(axis=1)
    shares, norms = np.empty((2, n)), np.empty((3, 2))
    kernels.trim(values * unit, kept, shares, norms)
    for row, marks, found in zip(values, shares, norms.T, strict=True):
        rows = np.argsort(np.abs(row), kind="stable")[:kept]
        assert np.array_equal(marks, np.isin(np.arange(n), rows))
        wanted = [np.linalg.norm(row[rows], order) for order in (np.inf, 1, 2)]
        assert found / unit == pytest.approx(wanted, rel=1e-12)


@given(seeds, sizes, st.sampled_from([1.0, 1e12]))
def test_running_gram_matrices_survive_the_loss_of_a_far_row(seed, n, far):
    rng = np.random.default_rng(seed)
    columns, grams, previous = rng.standard_normal((4, n)), np.zeros((3, 4, 4)), np.zeros((3, n))
    columns[1:, 0] *= far
    for step in range(4):
        shares = rng.choice([0.0, 0.5, 1.0], (3, n))
        shares[:, 0] = step % 2
        kernels.update_grams(columns, shares, previous, grams)
        wanted = (columns * shares[:, None]) @ columns.T
        lengths = np.sqrt(np.einsum("bii->bi", wanted))
        assert np.all(np.abs(grams - wanted) <= 1e-9 * lengths[:, None] * lengths[..., None])
        previous = shares


@given(seeds, st.integers(2, 7), st.integers(-1, 10))
def test_solve(seed, width, spare):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((width + spare, width))
    gram, (normal, theta) = rows.T @ rows, rng.standard_normal((2, width))
    # The conditions of Lagrange.
    system = np.block([[gram, normal[:, None]], [normal, 0.0]])
    wanted = np.linalg.solve(system, np.append(np.zeros(width), normal @ theta))[:-1]
    units = 10.0 ** rng.integers(-2, 3, width)
    found = (theta / units)[None].copy()
    kernels.solve((gram * units * units[:, None])[None], (normal * units)[None], found, 1e-15)
    assert found[0] * units == pytest.approx(wanted, rel=1e-6, abs=1e-6)


def test_solve_leaves_alone_what_the_rows_do_not_determine_and_says_so():
    rows, thetas = (
        np.array([[1.0, 1, 1, 2], [1, 2, 2, 3], [1, 3, 3, 4]]),
        np.array([[0, 1, 0, 1.0]]),
    )
    pivot = kernels.solve((rows.T @ rows)[None], np.eye(4)[-1:].copy(), thetas, 1e-11)
    assert thetas[0] == pytest.approx([-1, 0, -1, 1], abs=1e-4)
    assert pivot < 1e-9


@given(seeds)
def test_hildreth(seed):
    rng = np.random.default_rng(seed)
    rows, centre, cost = np.eye(4)[:3] + rng.normal(0, 0.2, (3, 4)), rng.standard_normal(4), 0.4
    found = centre[None].copy()
    limits = np.array([[0, np.inf], [0, np.inf], [-cost, cost]])
    kernels.hildreth(rows[None], rows[None].copy(), limits, found, 500)
    # With t for |rows[2]·θ|, it is a smooth program.
    lifted = np.column_stack([np.vstack([rows, -rows[2]]), [0, 0, 1, 1]])
    wanted = minimize(
        lambda x: np.sum((x[:4] - centre) ** 2) / 2 + cost * x[4],
        np.zeros(5),
        constraints={"type": "ineq", "fun": lambda x: lifted @ x},
        tol=1e-13,
    )
    assert found[0] == pytest.approx(wanted.x[:4], abs=1e-5)


def test_starts_hold_a_row_of_every_level():
    rng = np.random.default_rng(0)
    levels = np.repeat(np.arange(8), [1, 1, 2, 2, 4, 10, 30, 50])
    dummies = levels[:, None] == np.arange(1, 8)
    sample = sample_of(np.column_stack([dummies, rng.standard_normal((100, 2))]))
    thetas = elemental(sample, 200, rng)
    held = np.abs(thetas @ sample.columns) < 1e-4
    assert all(set(levels[rows]) == set(range(8)) for rows in held)
    assert held.any(axis=0).mean() > 0.9


def test_draws_end_where_no_rows_are_independent():
    picks = np.full((5, 3), -1, dtype=np.intp)
    kernels.draw_independent(np.ones((3, 10)), 1, picks)
    assert np.all((picks >= 0) & (picks < 10))


@given(seeds, st.sampled_from([40, 1500]))
def test_concentration_is_least_squares_on_the_kept_rows(seed, n):
    sample, rng = sample_of(generate(n, 3, seed=seed)), np.random.default_rng(seed)
    starts, design, kept = elemental(sample, 4, rng), sample.frame.design, (n + 4) // 2
    fits, roots = sample.concentrate(starts[:, None], 3)
    for theta, (found,), root in zip(starts, fits, roots, strict=True):
        for _ in range(3):
            rows = design[np.argsort(np.abs(design @ theta))[:kept]]
            theta[:-1] = np.linalg.lstsq(rows[:, :-1], -theta[-1] * rows[:, -1])[0]
        assert found == pytest.approx(theta, rel=1e-5, abs=1e-5)
        assert root**2 == pytest.approx(np.sort((design @ theta) ** 2)[:kept].sum())


@given(seeds)
def test_the_exchange_is_the_best_of_all(seed):
    sample = sample_of(generate(20, 4, seed=seed))
    design, rng = sample.frame.design, np.random.default_rng(seed)
    fits = sample.concentrate(elemental(sample, 1, rng)[:, None], 50)[0]
    order = np.argsort(np.abs(design @ fits[0, 0]))

    def solved(rows):
        step, (squares,), *_ = np.linalg.lstsq(design[rows, :-1], -design[rows, -1])
        return squares, np.append(step, 1.0) * fits[0, 0, -1]

    kept, trimmed = order[:12], order[12:]
    choices = [solved([*np.delete(kept, i), j]) for i in range(12) for j in trimmed]
    wanted = min(choices, key=lambda choice: choice[0])[1]
    assert exchanged(sample, fits)[0, 0] == pytest.approx(wanted, rel=1e-4, abs=1e-4)
