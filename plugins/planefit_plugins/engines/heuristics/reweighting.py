"""Weight functions: what a criterion makes of distances, and how much each row counts in a refit.

`row_weights` are the weights of one least squares step. They are neither λ nor the user's
`sample_weight`. Where the criterion is concave in the squared distances, they are its slopes in
those squares. The weighted squares then lie above the criterion and touch it, so no step can raise
it: this is iteratively reweighted least squares (IRLS). Elsewhere, least squares on the kept rows
is only a surrogate for the criterion.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

import planefit
from planefit.numerics import TINY, Floats
from planefit_plugins.engines.applicability import not_reweightable

# For p < 2 the slope at 0 is infinite, so each row is taken to be further by this share of the
# mean distance.
_SOFTENING = 0.05
# A loss is taken for a cubic if one matches it at so many points, to this share of its height.
_CUBIC_KNOTS, _CUBIC_ERROR = 64, 1e-14


class Reweighting(Protocol):
    """A criterion, as the concentration steps see it."""

    @property
    def p(self) -> float:
        """The power of the distances in which the criterion is measured."""

    def __call__(self, distances: Floats) -> tuple[Floats, Floats]:
        """Map (fits, n) to the p-th root of each loss, and to row weights up to a factor."""

    def growth(self, distances: Floats, roots: Floats) -> Floats:
        """Return half the rate at which each loss grows as its distances are stretched.

        For a sum of squares that is the sum itself. Scaling the weighted squares to this value
        therefore balances them against a penalty as the loss itself would be.
        """


def reweighting_of(problem: planefit.Problem) -> Reweighting:
    """Return the weight function of a problem's criterion."""
    # One hyperplane's finalists descend on ε^p exactly. To get there, plain least squares on the
    # kept rows is quicker than IRLS, whose steps for p < 2 are short.
    soften = problem.count > 1
    if problem.ordered:
        return _Ranked(problem.weights, soften and problem.weights.non_increasing)
    if isinstance(problem.criterion, planefit.SeparableLoss):
        loss = problem.criterion
        return _Separable(loss, soften or (loss.p < 2 and loss.truncation_factor is None))
    if isinstance(problem.criterion, planefit.MScale):
        return _Scale(problem.criterion, _Separable(loss_of(problem), loss_of(problem).p < 2))
    return _Opaque(problem)


def loss_of(problem: planefit.Problem) -> planefit.SeparableLoss:
    """Return the problem's separable loss. That of an M-scale is at a scale of 1."""
    criterion = problem.criterion
    if isinstance(criterion, planefit.MScale):
        return criterion.at_scale(1.0)
    assert isinstance(criterion, planefit.SeparableLoss)
    return criterion


def standardised(distances: Floats, scales: Floats) -> Floats:
    """Divide distances, (..., n), by their M-scales, (...). Under a scale of 0, 0 stays 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.fmin(np.abs(distances) / np.maximum(scales, TINY)[..., None], np.inf)


def is_descent(problem: planefit.Problem) -> bool:
    """Say whether a step's weighted squares touch the criterion from above."""
    if problem.ordered:
        return problem.weights.p == 2 and problem.weights.non_increasing
    return not_reweightable(problem) is None and loss_of(problem).p == 2


def smallest(distances: Floats, count: int) -> tuple[Floats, Floats]:
    """Mark each fit's `count` smallest distances with 1, and give their ℓ∞, ℓ1 and ℓ2 norms."""
    from planefit_plugins.engines.heuristics.kernels import trim

    row_weights, norms = np.empty(distances.shape), np.empty((3, len(distances)))
    trim(np.ascontiguousarray(distances), min(count, distances.shape[1]), row_weights, norms)
    return row_weights, norms


def slopes_of(loss: planefit.SeparableLoss, distances: Floats) -> Floats:
    """Return each row's slope in ε^p. One that is infinite, at ε = 0, gets the largest other."""
    slopes = np.fmax(loss.weight(np.abs(distances)), 0.0, dtype=np.float64, order="C")
    if slopes.max() == np.inf:
        slopes = np.minimum(slopes, slopes.max(where=slopes < np.inf, initial=TINY))
    slopes *= loss.sample_weight
    return slopes


def _in_squares(row_weights: Floats, distances: Floats, p: float) -> Floats:
    """Turn slopes in ε^p into slopes in ε², if p < 2."""
    if p >= 2:
        return row_weights
    sizes = np.where(row_weights > 0, np.abs(distances), 0.0)
    typical = np.vecdot(row_weights, sizes) / np.maximum(row_weights.sum(axis=1), TINY)
    sizes /= np.maximum(typical, TINY)[:, None]
    sizes += _SOFTENING
    return np.fmax(row_weights * sizes ** (p - 2), 0.0)


@dataclass(frozen=True)
class _Ranked:
    """Σ λ_i ε_(i)^p."""

    weights: planefit.Weights
    soften: bool

    @property
    def p(self) -> float:
        return self.weights.p

    def __call__(self, distances: Floats) -> tuple[Floats, Floats]:
        weights, p = self.weights, self.weights.p
        if weights.non_increasing and not weights.block:
            row_weights, order = np.empty(distances.shape), np.argsort(np.abs(distances), axis=1)
            np.put_along_axis(row_weights, order, weights.lambdas / weights.lambdas[0], axis=1)
        else:
            row_weights, norms = smallest(distances, weights.kept)
        if weights.quantile or (weights.block and not weights.skipped and p in (1, 2)):
            height = weights.lambdas[weights.skipped] ** (1 / p)
            roots = height * norms[0 if weights.quantile else int(p)]
        else:
            roots = weights.root(distances)
        return roots, _in_squares(row_weights, distances, p) if self.soften else row_weights

    def growth(self, distances: Floats, roots: Floats) -> Floats:
        return self.p / 2 * roots**self.p


@dataclass(frozen=True)
class _Separable:
    """Σ sample_weight_i ρ(ε_i), with ρ concave in ε^p."""

    loss: planefit.SeparableLoss
    soften: bool

    @property
    def p(self) -> float:
        return self.loss.p

    @cached_property
    def _has_cusp(self) -> bool:
        """Whether the weight grows without limit as ε nears 0."""
        nearer, near = self.loss.weight(min(self.loss.threshold, 1.0) * np.array([1e-30, 1e-20]))
        return bool(nearer > 2 * near)

    @cached_property
    def _height(self) -> float | None:
        """The c of a loss that is c·Σ min(ε, threshold)², which has a kernel; otherwise None."""
        loss = self.loss
        factor = loss.truncation_factor if loss.p == 2 and not np.ndim(loss.sample_weight) else None
        return factor and factor * float(loss.sample_weight)

    def __call__(self, distances: Floats) -> tuple[Floats, Floats]:
        if not self._height:
            return self.loss.value(distances) ** (1 / self.p), self.row_weights(distances)
        from planefit_plugins.engines.heuristics.kernels import truncate

        row_weights, norms = np.empty(distances.shape), np.empty((3, len(distances)))
        truncate(np.ascontiguousarray(distances), float(self.loss.threshold), row_weights, norms)
        return norms[2] * self._height**0.5, row_weights

    def row_weights(self, distances: Floats) -> Floats:
        """Return the rows' weights alone, (fits, n)."""
        if self._has_cusp:
            # The rows that a start passes through would hold it there for ever.
            probe = np.abs(distances[:, :: max(1, distances.shape[1] // 100)])
            typical = np.minimum(np.median(probe, axis=1, keepdims=True), self.loss.threshold)
            distances = np.maximum(np.abs(distances), _SOFTENING * typical)
        row_weights = slopes_of(self.loss, distances)
        row_weights /= np.maximum(row_weights.max(axis=1, keepdims=True), TINY)
        return _in_squares(row_weights, distances, self.p) if self.soften else row_weights

    def growth(self, distances: Floats, roots: Floats) -> Floats:
        sizes = np.minimum(np.abs(distances), self.loss.threshold)
        return self.p / 2 * np.vecdot(slopes_of(self.loss, distances), sizes**self.p)


@dataclass(frozen=True)
class _Scale:
    """An M-scale. A step that lowers its loss at the present scale lowers the scale too.

    That is the improvement step of Fast-S (Salibián-Barrera and Yohai 2006).
    """

    criterion: planefit.MScale
    unit: _Separable

    @property
    def p(self) -> float:
        return self.unit.p

    @cached_property
    def _cubic(self) -> Floats | None:
        """(a, b, c) if ρ = a·x + b·x² + c·x³ for x = (ε/threshold)² up to 1, or else None."""
        loss, x = self.unit.loss, np.linspace(0.0, 1.0, _CUBIC_KNOTS + 1)[1:]
        powers, values = x[:, None] ** np.arange(1, 4), loss.rho(loss.threshold * np.sqrt(x))
        cubic = np.asarray(np.linalg.lstsq(powers, values)[0], dtype=np.float64)
        fits = np.abs(powers @ cubic - values).max() <= _CUBIC_ERROR * values[-1]
        return cubic if fits and loss.p == 2 else None

    def __call__(self, distances: Floats) -> tuple[Floats, Floats]:
        if self._cubic is None:
            scales = self.criterion.value(distances)
            return scales ** (1 / self.p), self.unit.row_weights(standardised(distances, scales))
        from planefit_plugins.engines.heuristics.scales import cubic_scales

        criterion, (fits, n) = self.criterion, distances.shape
        weights = np.broadcast_to(criterion.sample_weight, n)
        # Only the ratios of the weights matter, and the refit expects them to be about 1.
        top, thresholds, row_weights = weights.max(), np.empty(fits), np.empty((fits, n))
        cubic_scales(
            np.ascontiguousarray(distances), weights / top, self._cubic, criterion.target / top,
            thresholds, row_weights,
        )  # fmt: skip
        return np.sqrt(thresholds / self.unit.loss.threshold), row_weights

    def growth(self, distances: Floats, roots: Floats) -> Floats:
        return roots**self.p / 2


@dataclass(frozen=True)
class _Opaque:
    """A criterion that offers only its value and its inliers."""

    problem: planefit.Problem
    p: float = 1.0

    def __call__(self, distances: Floats) -> tuple[Floats, Floats]:
        problem = self.problem
        row_weights = np.array(
            [problem.criterion.inliers(each) for each in distances], dtype=np.float64
        )
        if problem.sample_weight is not None:
            row_weights *= problem.sample_weight
        return problem.loss(distances), row_weights

    def growth(self, distances: Floats, roots: Floats) -> Floats:
        return roots
