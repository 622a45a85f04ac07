"""The rows that do not follow a fitted hyperplane. docs/results.md states the rules.

A criterion with a threshold has said how far is too far. For any other, the cut-off is 2.5 robust
standard deviations, estimated in two steps as in Rousseeuw and Leroy's reweighted least squares.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from planefit.numerics import Floats, Mask
from planefit.problem.losses import SeparableLoss
from planefit.problem.problem import Problem
from planefit.problem.scaled.m_scale import MScale
from planefit.results.statistics.exactness import rounding_errors
from planefit.results.statistics.symmetry import is_symmetric
from planefit.solve.outcome import Outcome

# In standard deviations. Normal noise goes beyond it in 1.2% of rows.
_CUTOFF = 2.5
# The variance of a standard normal variable that is truncated to ±_CUTOFF: about 0.911.
_TRUNCATED_VARIANCE = 1 - 2 * _CUTOFF * NormalDist().pdf(_CUTOFF) / math.erf(_CUTOFF / math.sqrt(2))


@dataclass(frozen=True, eq=False)
class Outliers:
    """The outliers of a fit, and the rule that chose them."""

    #: (n,): True for each outlier among the problem's rows.
    mask: Mask
    #: (n,): the signed distances as the rule sees them, weighted if need be and less `centre`.
    deviations: Floats
    #: A row is an outlier if its deviation is larger than this in size.
    cutoff: float
    #: 0, or under an asymmetric criterion the median of the signed distances.
    centre: float = 0.0
    #: Whether the mask also has rows within the cut-off, which the criterion itself rejects.
    rejected: bool = False


def find_outliers(outcome: Outcome) -> Outliers:
    """Return the outliers of a fit. With many hyperplanes, each row is judged by its nearest."""
    problem, distances, kept = outcome.problem, outcome.distances, outcome.kept
    if (threshold := _threshold(problem)) < math.inf:
        # A row's weight multiplies its loss, and so does not move the threshold.
        return Outliers(~kept, distances, threshold)
    if isinstance(problem.criterion, MScale):
        # Its threshold is so small that it trims an eighth of normal noise.
        cutoff = _CUTOFF * sigma(outcome)
        far = np.abs(distances) > np.maximum(cutoff, rounding_errors(outcome.plane, problem.points))
        return Outliers(far, distances, cutoff)
    factors = _weight_factors(problem)
    centre, deviations = _deviations(problem, distances, factors)
    sizes = np.abs(deviations)
    cutoff = _CUTOFF * _robust_scale(problem, sizes, int(np.count_nonzero(kept)))
    far = sizes > cutoff
    # The scale of an exact fit is rounding, and a row that misses by rounding is no outlier.
    errors = [rounding_errors(plane, problem.points[far]) for plane in outcome.planes]
    far[far] = (sizes / factors)[far] > np.max(errors, axis=0)
    if problem.ordered:
        return Outliers(far, deviations, cutoff)  # λ trims a fixed number of rows, good or bad
    return Outliers(far | ~kept, deviations, cutoff, centre, rejected=bool((~kept & ~far).any()))


def sigma(outcome: Outcome) -> float:
    """Return the robust standard deviation of the distances, for a row of typical weight.

    It is NaN if there are no more rows to judge by than unknowns. An M-scale is its own estimate.
    """
    if isinstance((first := outcome.searched).problem.criterion, MScale):
        return first.objective
    problem, kept = outcome.problem, outcome.kept
    sizes = np.abs(_deviations(problem, outcome.distances, _weight_factors(problem))[1])
    if _threshold(problem) < math.inf:
        sizes = sizes[kept]  # the rest are clutter, and may well be most of the rows
    scale = _robust_scale(problem, sizes, int(np.count_nonzero(kept)))
    return scale if scale < math.inf else math.nan


def _threshold(problem: Problem) -> float:
    """Return the distance beyond which the criterion gives up on a row, or infinity."""
    criterion = problem.criterion
    return float(criterion.threshold) if isinstance(criterion, SeparableLoss) else math.inf


def _deviations(
    problem: Problem, distances: Floats, factors: Floats | float
) -> tuple[float, Floats]:
    """Return the centre of the weighted distances, and their differences from it, (n,)."""
    weighted = distances * factors
    # A hyperplane such as that of a high quantile runs along one edge of the rows. Measured from
    # it, the rows on the far edge would look like outliers, and those beyond the near one not.
    centre = 0.0 if is_symmetric(problem, distances) else float(np.median(weighted))
    return centre, weighted - centre


def _weight_factors(problem: Problem) -> Floats | float:
    """Return (weight / a typical weight)^(1/p), which puts all the rows' distances on one scale."""
    if problem.sample_weight is None:
        return 1.0
    if problem.factors is not None:
        return problem.factors
    p = float(getattr(problem.aggregator, "p", 1.0))
    return np.asarray((problem.sample_weight / np.median(problem.sample_weight)) ** (1 / p))


def _robust_scale(problem: Problem, sizes: Floats, kept: int) -> float:
    """Estimate the standard deviation of normal noise from the absolute residuals, (n,).

    A first estimate comes from one order statistic, near the median. The result is the root mean
    square of the sizes that are within `_CUTOFF` times that, corrected for the missing tails.
    """
    n = len(sizes)
    unknowns = problem.unknowns
    unknowns *= problem.count
    if n <= unknowns:
        return math.inf  # some hyperplane holds any such rows
    # If the criterion keeps under half of the rows, then the median may be an outlier's.
    rank = min(max(kept, unknowns + 1), (n + unknowns + 1) // 2)
    ranked = float(np.partition(sizes, rank - 1)[rank - 1])
    if ranked == 0:
        return 0.0
    expected = NormalDist().inv_cdf((1 + rank / (n + 1)) / 2)
    # The factor is Rousseeuw and Leroy's correction for small samples, which a fit hugs.
    first = (1 + 5 / (n - unknowns)) * ranked / expected
    # In units of `ranked`, so that the squares neither overflow nor underflow.
    near = sizes[sizes <= max(_CUTOFF * first, ranked)] / ranked
    return ranked * math.sqrt(near @ near / (max(len(near) - unknowns, 1) * _TRUNCATED_VARIANCE))
