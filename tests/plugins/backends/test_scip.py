"""Small sums of squares on which SCIP's LP solver fails if their epigraphs have no bound."""

import numpy as np
import pytest

import planefit

pytest.importorskip("pyscipopt")

TWO_FAR_ROWS = np.c_[
    [2, 1, -3, -2, -2, -3, 4, 1, -2, -1], [368, -339, -3, -2, -2, -3, 4, 1, -2, -1]
]


@pytest.mark.parametrize("residual", ["vertical", "l1"])
@pytest.mark.parametrize("change", [(1, 0), (0.001, 0), (-7, 1000)])
def test_squares_are_proved_at_the_tight_tolerance(residual, change):
    points = TWO_FAR_ROWS * change[0] + change[1]
    fit = planefit.fit(points, residual, formulation="k-centra", backend="scip", warm_start=False)
    best = planefit.fit(points, residual, backend="native").objective
    assert fit.status == "optimal"
    assert fit.lower_bound <= best == pytest.approx(fit.objective)
