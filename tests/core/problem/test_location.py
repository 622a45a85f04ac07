"""The one-dimensional problem behind GCoD, and the criterion itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planefit import Weights
from planefit.problem.location import best_location
from tests import oracles
from tests.strategies import draw_lambdas, seeds

powers = st.sampled_from([1, 1.5, 2, 3])


def draw_values(rng, n):
    values = rng.integers(-20, 21, n) * rng.choice([1.0, 0.37])
    if rng.random() < 0.4:
        values[:2] = rng.choice([-1e12, 1e5, 1e9], 2)
    return values


@settings(max_examples=150)
@given(st.integers(2, 14), powers, seeds)
def test_best_location_matches_the_paper_s_candidates(n, p, seed):
    rng = np.random.default_rng(seed)
    values, lambdas = draw_values(rng, n), draw_lambdas(rng, n)
    found = oracles.criterion(values - best_location(values, Weights(lambdas, p)), lambdas, p)
    assert found <= oracles.best_constant(values, lambdas, p) * (1 + 1e-8)


@given(st.integers(1, 30), powers, seeds)
def test_value_and_root_match_a_full_sort(n, p, seed):
    rng = np.random.default_rng(seed)
    residuals, weights = rng.standard_normal((2, 3, n)), Weights(draw_lambdas(rng, n), p)
    expected = oracles.criterion(residuals, weights.lambdas, p)
    assert weights.value(residuals) == pytest.approx(expected)
    assert weights.root(residuals * 1e200) / 1e200 == pytest.approx(expected ** (1 / p))


def test_ties_at_the_cut_go_to_the_earlier_row():
    weights = Weights(np.array([1.0, 1, 1, 0, 0]), 2)
    assert weights.kept_rows(np.array([2.0, -2, 5, 2, 0])).tolist() == [0, 1, 4]


@pytest.mark.parametrize("p", [1, 1.5])
@pytest.mark.parametrize("last", [0.0, 0.2])
def test_many_rows_descend_to_the_searched_optimum(p, last, monkeypatch):
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0, 1, 4000), rng.normal(6, 0.5, 2000), [1e4]])
    weights = Weights(np.maximum(np.linspace(1, -0.5, len(values)), last), p)
    descended = weights.value(values - best_location(values, weights))
    monkeypatch.setattr("planefit.problem.location._SEARCH_ROWS", len(values))
    assert descended == pytest.approx(weights.value(values - best_location(values, weights)), 1e-7)
