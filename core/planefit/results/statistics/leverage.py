"""Robust distances: how far each row lies from the others, in the space of the predictors.

They are Mahalanobis distances under the reweighted minimum covariance determinant (MCD), as in
Rousseeuw and van Zomeren's outlier map. The MCD finds the half of the rows with the least scatter,
so a cluster of leverage points cannot mask itself. It needs columns that vary within any half.
Dummies do not, so they are left out, with their interactions, as Hubert and Rousseeuw do.
"""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from planefit.extras import require
from planefit.numerics import Floats, middle_of, typical_sizes
from planefit.problem.collinearity import dependent_columns

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

# A row is a leverage point if normal predictors would lie further out with this probability.
_TAIL = 0.025
# The MCD sees a random sample of so many rows, which takes about a second. All rows get a distance.
_SAMPLE_ROWS = 1500
# Beyond so many columns, scikit-learn's subsets of 300 rows say too little of the covariance.
_MOST_COLUMNS = 50
# The shares of the rows that the MCD covers, tried in turn until their scatter has full rank.
# None is the usual half. A column that is mostly one value needs more, and 1.0 is not robust.
_COVERAGES = (None, 0.75, 0.9, 1.0)
# Up to so many rows of a level may share a 0 in a continuous column by chance.
_CHANCE_ZEROS = 2
# A scatter matrix is singular if its eigenvalues differ by more than this factor.
_MAX_CONDITION = 1e12
# Coordinates are clipped to so many typical deviations, so that their squares stay finite.
_FARTHEST = 1e100


class Leverage(NamedTuple):
    """The robust distances of a fit's rows."""

    #: (n,)
    distances: Floats
    #: √χ²(0.975), with a degree of freedom for each column. Leverage points lie beyond it.
    cutoff: float
    #: How many coordinates the distances are measured in.
    dimensions: int
    #: The share of the rows that the MCD covers, if that had to be more than half; else None.
    coverage: float | None


def leverage(outcome: Outcome) -> Leverage | None:
    """Return the robust distances, or None if no column is continuous or too many are."""
    covariance = require("sklearn.covariance", "sklearn")
    from scipy.special import chdtri

    n, rng = outcome.problem.n, np.random.default_rng(outcome.settings.seed)
    rows = np.arange(n) if n <= _SAMPLE_ROWS else rng.choice(n, _SAMPLE_ROWS, replace=False)
    x = _positions(outcome, _continuous_columns(outcome, outcome.problem.points[rows]))
    # With no more than two rows for each column, some half of the rows always lies in a hyperplane.
    if not 0 < (p := x.shape[1]) <= min(_MOST_COLUMNS, (n - 1) // 2):
        return None
    # The distances do not depend on the columns' units, but scikit-learn's tolerances do.
    centre = middle_of(x)
    x = np.clip((x - centre) / typical_sizes(x, centre), -_FARTHEST, _FARTHEST)
    for coverage in _COVERAGES:
        mcd = covariance.MinCovDet(support_fraction=coverage, random_state=rng.integers(2**32))
        # scikit-learn answers a singular scatter with warnings or with an error.
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            if _has_full_rank(mcd.fit(x[rows])):
                offsets = x - mcd.location_
                squares = np.vecdot(offsets @ mcd.get_precision(), offsets)
                return Leverage(np.sqrt(squares), math.sqrt(chdtri(p, _TAIL)), p, coverage)
    return None


def _has_full_rank(mcd: Any) -> bool:
    """Say whether both the raw and the reweighted scatter are far from singular."""
    sizes = np.linalg.eigvalsh(np.array([mcd.raw_covariance_, mcd.covariance_]))
    # The columns' typical deviation is 1, so a scatter that is small throughout is singular too.
    return bool(np.all(sizes[:, 0] * _MAX_CONDITION > np.maximum(sizes[:, -1], 1.0)))


def _continuous_columns(outcome: Outcome, sample: Floats) -> list[int]:
    """Return the columns in the model that are no dummy, interaction with one, or combination."""
    problem = outcome.problem
    lowest, highest = sample == sample.min(axis=0), sample == sample.max(axis=0)
    two_valued = (lowest | highest).all(axis=0)
    wanted = ~two_valued
    for dummy in np.flatnonzero(two_valued):
        for level in (lowest[:, dummy], highest[:, dummy]):
            # An interaction with the dummy is 0 throughout one of its levels.
            if np.count_nonzero(level) > _CHANCE_ZEROS:
                wanted &= sample[level].any(axis=0)
    if problem.design is not None:
        wanted[list(problem.design.shifts)] = False  # some codings of a factor have many values
    if problem.max_features is not None or problem.penalty is not None:
        wanted &= outcome.plane.normal != 0
    return np.flatnonzero(wanted).tolist()


def _positions(outcome: Outcome, columns: list[int]) -> Floats:
    """Return coordinates, (n, p), of the rows' projections within the hyperplane.

    Under the vertical residual they are the predictors. Under a norm, no column is special, and
    the distances are the score distances of robust principal components.
    """
    problem, normal = outcome.problem, outcome.plane.normal
    direction = problem.residual.direction(normal)
    # On the hyperplane, the other columns determine the one along which the rows mostly project.
    solved = int(np.argmax(np.abs(normal * direction)))
    columns = [j for j in columns if j != solved]
    x = problem.points[:, columns] + np.outer(outcome.distances, direction[columns])
    if not 0 < len(columns) <= _MOST_COLUMNS:
        return x
    return np.delete(x, sorted(dependent_columns(x, range(len(columns)))), axis=1)
