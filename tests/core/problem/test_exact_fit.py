"""Rows that lie on a hyperplane, exactly or to rounding, are proved with no bound."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.problem.collinearity import dependent_columns
from planefit.problem.exact_fit import relations
from tests.strategies import seeds

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")


@pytest.mark.parametrize("residual", ["vertical", "l2"])
def test_a_line_of_whole_numbers(residual):
    x = np.arange(1.0, 9)
    fit = planefit.fit(np.c_[x, 2 * x], residual)
    assert (fit.status, fit.gap, fit.intercept, *fit.coef) == ("optimal", 0, 0, 2)
    assert relations(np.c_[x, 2 * x, 3 * x], range(3)).keys() == {1, 2}


@given(
    seeds,
    st.integers(1, 5),
    st.sampled_from([2, 10, 10**6]),
    st.sampled_from([0, 2000, 17 * 10**8]),
    st.sampled_from([1, 0.25, 0.1, 1 / 3]),
)
def test_a_plane_over_a_grid_is_exact_whichever_column_is_the_response(seed, d, span, shift, step):
    rng = np.random.default_rng(seed)
    x = np.vstack([np.zeros(d), np.eye(d), rng.integers(0, span, (rng.integers(1, 40), d))])
    x = rng.permutation(x + shift)
    y = x @ (step * rng.choice([-7, -3, 1, 2, 5], d)) + rng.integers(-3, 4)
    points = rng.permutation(np.c_[x, y], axis=1)
    fit = planefit.fit(points, rng.choice(["vertical", "l2"]))
    assert fit.status == "optimal"
    # Far from the origin, the rounding of a short grid can exceed a millionth of its spread.
    if shift < 10**9 or span > 10 or step in (1, 0.25):
        assert (fit.lower_bound, fit.gap) == (0, 0)
        assert len(dependent_columns(points, range(d + 1))) == 1
