"""Starts for a signed λ, and a convex function that touches the criterion from above.

Minimising that is a step of the convex-concave procedure. Let the rows be in their present order.

- The j-th smallest size is at most the largest of the first j rows' sizes, which is convex.
- It is at least the least of the sizes of the rows from the j-th on. Each size lies above its
  tangent, and the least of those tangents is concave.

Positive weights take the first bound, and negative ones the second. A run of ranks over which the
weights do not shrink is bounded as a whole, by sorting, which is tighter.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.engines.convex.losses import Pieces, Ranked
from planefit_plugins.engines.meter import Meter

# Each run costs a sort. With more runs than this, they are merged into one.
_MOST_RUNS = 16
# The parallel moves that are tried on each start.
_SHIFTS = 12


def shifted(
    frame: planefit.Frame, thetas: Floats, rng: np.random.Generator, meter: Meter
) -> Floats:
    """Move each hyperplane, (starts, width), to the best of a few places midway between two rows.

    A signed criterion may do best far from every row, where no elemental start lies.
    """
    if frame.problem.fixed_point is not None:
        return thetas
    factors, weights, each = frame.design[:, 0], frame.problem.weights, np.arange(len(thetas))
    residuals, best, least = thetas @ frame.design.T, thetas.copy(), np.full(len(thetas), np.inf)
    meter.tick(20 * _SHIFTS, 20 * _SHIFTS * residuals.size)
    for pairs in rng.integers(len(factors), size=(_SHIFTS, 2, len(thetas))):
        shifts = (residuals[each, pairs] / factors[pairs]).mean(axis=0)
        roots = weights.root(residuals - np.outer(shifts, factors))
        better = roots < least
        best[better, 0], least[better] = (thetas[:, 0] - shifts)[better], roots[better]
    return best


@dataclass(frozen=True)
class SignedMajorant(Ranked):
    """The majorant. It is computed in the `unit` of the last kept size, and times `height`."""

    one_sided: bool = field(kw_only=True)
    unit: float = field(kw_only=True)
    height: float = field(kw_only=True)
    #: Each row's tangent is bases + slopes × r.
    bases: Floats = field(kw_only=True)
    slopes: Floats = field(kw_only=True)
    #: For each run, the rows that compete for it and its weights, of which the last is the largest.
    gains: list[tuple[Indices, Floats]] = field(kw_only=True)
    losses: list[tuple[Indices, Floats]] = field(kw_only=True)

    @classmethod
    def at(
        cls, weights: planefit.Weights, r: Floats, one_sided: bool, penalised: bool
    ) -> SignedMajorant:
        """Return it at the residuals r, (n,). If `one_sided`, a size is max(r, 0) and not |r|.

        Only beside a penalty must it be in the objective's units, where a power may overflow.
        """
        r, p = np.maximum(r, 0.0) if one_sided else r, weights.p
        order = np.argsort(np.abs(r), kind="stable")
        unit = float(abs(r[order[weights.kept - 1]])) or 1.0
        # A trimmed row is touched at the last kept size, so that no power overflows.
        sizes = np.minimum(np.abs(r) / unit, 1.0)
        return cls(
            weights,
            p,
            one_sided=one_sided,
            unit=unit,
            height=weights.power(unit) if penalised else 1.0,
            bases=(1 - p) * sizes**p,
            slopes=p * np.sign(r) * sizes ** (p - 1),
            gains=_runs(np.maximum(weights.lambdas, 0.0), order),
            losses=_runs(np.maximum(-weights.lambdas[::-1], 0.0), order[::-1]),
        )

    @property
    def pieces(self) -> Pieces | None:
        return None

    def value(self, r: Floats) -> float:
        return self.tangent(r)[0]

    def tangent(self, r: Floats) -> tuple[float, Floats]:
        r, p = r / self.unit, self.weights.p
        sizes = np.maximum(r, 0.0) if self.one_sided else np.abs(r)
        tangents = self.bases + self.slopes * r
        value, dual = 0.0, np.zeros(len(r))
        for rows, weights in self.gains:
            top = rows[np.argsort(sizes[rows])[-len(weights) :]]
            value += float(weights @ sizes[top] ** p)
            dual[top] += p * weights * np.sign(r[top]) * sizes[top] ** (p - 1) * (sizes[top] > 0)
        for rows, weights in self.losses:
            top = rows[np.argsort(-tangents[rows])[-len(weights) :]]
            value -= float(weights @ tangents[top])
            dual[top] -= weights * self.slopes[top]
        # Rounding can take a value of 0 below it.
        height = self.height * (not value <= 0)
        return height * value, dual * (height / self.unit)


def _runs(weights: Floats, order: Indices) -> list[tuple[Indices, Floats]]:
    """Cut weights that are not negative into runs that never fall, without their leading zeros."""
    ends = np.flatnonzero(np.diff(weights, append=0.0) < 0) + 1
    runs = [(order[:end], weights[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
    runs = [(rows, run[run > 0]) for rows, run in runs]
    if len(runs) <= _MOST_RUNS:
        return runs
    # All the rows share one run, whose weights are sorted. That is still above the criterion.
    return [(order[: ends[-1]], np.sort(weights[weights > 0]))]
