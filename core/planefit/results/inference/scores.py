"""A criterion that is a sum over the rows, as its score ψ: the slope of each row's term."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from planefit.numerics import Floats
from planefit.problem.losses import ConvexLoss, SeparableLoss
from planefit.problem.scaled.m_scale import MScale
from planefit.results.statistics.outliers import sigma

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome

# The step of a difference that stands for a derivative, in scales. It is large enough for a ψ that
# is itself a difference.
_STEP = 1e-4
# A difference that stands for a density spans this multiple of scale × n^(−1/5) on each side. At
# n = 100 that is about Hall and Sheather's bandwidth for the median.
_BANDWIDTH = 1.5
# The distances, in scales, at which ψ is searched for a jump. Each is 0.3% above the one before.
_GRID = np.geomspace(1e-3, 1e3, 4096)
# A step of ψ between two of them is a jump, above this fraction of ψ's largest value so far.
_JUMP = 0.05
# ψ has a corner at 0 if ψ(ε)/ε falls by more than this factor within half a scale.
_CORNER = 1.5


@dataclass(frozen=True, eq=False)
class Score:
    """ψ, up to a factor, with what is needed to estimate its mean slope."""

    #: Maps the signed distances, (n,), to each row's ψ, with its weight.
    psi: Callable[[Floats], Floats]
    #: "smooth" if ψ has a slope at each row; "corner" if the loss is convex, but ψ rises at 0 more
    #: steeply than the rows can resolve; "cut" if ψ drops at some distance, as under trimming.
    shape: Literal["smooth", "corner", "cut"]
    #: Half of the span over which `slopes` takes a difference.
    step: float
    #: Whether the rows beyond the cut were taken away, so only the others show the density there.
    one_sided: bool = False

    def slopes(self, distances: Floats) -> Floats:
        """Return ψ′ at each row, (n,). Across a jump, its mean estimates jump × density."""
        if self.one_sided:
            # The outward difference of second order, since the density falls steeply at the cut.
            steps = np.copysign(self.step, distances)
            here, near, far = (self.psi(distances + k * steps) for k in range(3))
            return (4 * near - 3 * here - far) / (2 * steps)
        ahead, behind = self.psi(distances + self.step), self.psi(distances - self.step)
        return (ahead - behind) / (2 * self.step)


def score_of(outcome: Outcome) -> Score | None:
    """Return the score of a fit's criterion, or None if that is not known to be a sum over rows."""
    problem, loss = outcome.problem, outcome.problem.criterion
    if isinstance(loss, MScale):
        loss = loss.at_scale(outcome.objective)
    sizes, kept = np.abs(outcome.distances), outcome.kept
    # The robust scale is 0 if most rows lie on the hyperplane, and too large if most are clutter.
    scale = sigma(outcome)
    scale = min(scale, float(sizes[kept].max())) if scale > 0 else float(sizes[kept].mean())
    wide = _BANDWIDTH * scale * np.count_nonzero(kept) ** -0.2
    if problem.ordered:
        weights = problem.weights
        if not weights.block or weights.skipped:
            return None
        if weights.kept < problem.n:
            limit = float(problem.weighted(sizes)[kept].max())
            return Score(power_score(outcome, weights.p, scale, limit), "cut", wide)
        psi = power_score(outcome, weights.p, scale)
        return Score(psi, "corner", wide) if weights.p < 2 else Score(psi, "smooth", _STEP * scale)
    if isinstance(loss, SeparableLoss):
        if _is_smooth(loss, scale):
            # An S-estimate settles where ψ′ happens to be large, so its rows overstate the slope.
            hugs = isinstance(problem.criterion, MScale)
            return Score(loss.subgradient, "smooth", wide if hugs else _STEP * scale)
        if isinstance(loss, ConvexLoss):
            return Score(loss.subgradient, "corner", wide)
        return Score(loss.subgradient, "cut", wide, one_sided=outcome.among_many)
    if isinstance(loss, ConvexLoss) and not loss.shift_free and loss.pieces() is not None:
        return Score(loss.subgradient, "corner", wide)
    return None


def power_score(
    outcome: Outcome, p: float, scale: float, limit: float = math.inf
) -> Callable[[Floats], Floats]:
    """Return the ψ of Σ weight·|r / scale|^p over the rows with `weighted` distances ≤ `limit`."""
    problem = outcome.problem
    weights = 1.0 if problem.sample_weight is None else problem.sample_weight

    def psi(distances: Floats) -> Floats:
        sizes = np.abs(distances)
        sizes[problem.weighted(sizes) > limit] = 0.0
        return weights * np.sign(distances * (sizes > 0)) * (sizes / scale) ** (p - 1)

    return psi


def _is_smooth(loss: SeparableLoss, scale: float) -> bool:
    """Say whether ψ has neither a jump nor a corner at 0, on the scale of the distances."""
    psi = loss.weighted(np.ones(len(_GRID))).subgradient(scale * _GRID)
    if np.any(np.abs(np.diff(psi)) > _JUMP * np.maximum.accumulate(psi)[1:]):
        return False
    ratios = psi / _GRID
    return bool(ratios[0] <= _CORNER * ratios[np.searchsorted(_GRID, 0.5)])
