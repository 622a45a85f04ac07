"""A loss as terms for the interior-point method, and their multipliers as a minorant of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices
from planefit_plugins.engines.convex.certificate import tangent_offset
from planefit_plugins.engines.convex.duality import dual_gauge
from planefit_plugins.engines.convex.interior_point import Terms
from planefit_plugins.engines.convex.losses import Declared, Loss, Ranked, sum_error

# Distances at which a separable loss shows its curvature at 0 and its slope at infinity.
_PROBES = np.array([1e-140, 1e140])


def huber_form(loss: Loss) -> tuple[float, float] | None:
    """Return (c, δ) if each row's slope is sample_weight·c·clip(r, −δ, δ), as under Huber's loss.

    A convex ρ that is concave in ε² has a slope ψ that never falls, and a ratio ψ(ε)/ε that never
    rises. So if ψ(δ) equals both ψ(∞) and δ·ψ'(0), then ψ is linear up to δ and constant beyond.
    """
    if not isinstance(loss, Declared) or not isinstance(loss.criterion, planefit.SeparableLoss):
        return None
    if loss.criterion.p != 2:
        return None
    with np.errstate(all="ignore"):
        near, far = 2 * loss.criterion.weight(_PROBES.copy())
        delta = far * _PROBES[1] / near
        if not 0 < delta < np.inf:
            return None
        corner = 2 * loss.criterion.weight(np.array([delta]))[0]
    return (float(near), float(delta)) if abs(corner - near) <= 1e-12 * near else None


def is_piecewise(loss: Loss) -> bool:
    """Say whether the loss is piecewise linear-quadratic, so that `LossTerms` can write it."""
    return loss.pieces is not None or huber_form(loss) is not None


@dataclass(frozen=True)
class LossTerms:
    """loss(y + Z x) as cost·x + Σ terms(rows @ x). The sum of the k largest adds one unknown."""

    loss: Loss
    rows: Floats  # (terms, q), or (terms, q + 1)
    terms: Terms
    cost: Floats
    #: Each term's row of Z, and the sign with which it enters.
    origins: Indices
    signs: Floats | float = 1.0

    @classmethod
    def of(cls, loss: Loss, z: Floats, y: Floats, typical: float) -> LossTerms:
        """Write the loss of y + z x, whose entries have about the size `typical`."""
        n, pieces, cost = len(y), loss.pieces, np.zeros(z.shape[1])
        every = np.arange(n)
        if pieces is None:
            form = huber_form(loss)
            assert form is not None
            assert isinstance(loss, Declared)
            curvatures = form[0] * getattr(loss.criterion, "sample_weight", 1.0)
            terms = Terms.of(y, -curvatures * form[1], curvatures * form[1], 1 / curvatures)
            return cls(loss, z, terms, cost, every)
        if pieces.top is not None:
            # The sum of the k largest |r| is the least of k·t + Σ (r − t)₊ + Σ (−r − t)₊ over t.
            mirror = pieces.mirror
            cut = np.partition(np.maximum(y, mirror * y), -pieces.top)[-pieces.top]
            rows = np.column_stack([np.vstack([z, mirror * z]), np.full(2 * n, -typical)])
            terms = Terms.of(np.append(y, mirror * y) - cut, 0.0, pieces.high)
            cost = np.append(cost, pieces.top * pieces.high * typical)
            return cls(loss, rows, terms, cost, np.tile(every, 2), np.repeat([1.0, mirror], n))
        squares, low, high = (
            np.full(n, each) for each in (pieces.squares, pieces.low, pieces.high)
        )
        curved, kinked = np.flatnonzero(squares), np.flatnonzero(high - low)
        parts = [
            Terms.of(y[curved], softness=0.5 / squares[curved]),
            Terms.of(y[kinked], low[kinked], high[kinked]),
        ]
        origins = np.append(curved, kinked)
        rows = z if np.array_equal(origins, every) else z[origins]
        return cls(loss, rows, Terms.joined(parts), cost, origins)

    def minorant(self, multipliers: Floats, r: Floats) -> tuple[Floats, float]:
        """Return (u, c) with loss(s) ≥ u·s − c for all s, from multipliers within their limits.

        `r` holds the solution's residuals, at which a declared form is checked.
        """
        loss, pieces, softness = self.loss, self.loss.pieces, self.terms.softness
        if pieces is None:
            # Huber's form was only inferred, so use the loss's own tangent that has this slope.
            touching = softness * multipliers
            value, dual = loss.tangent(touching)
            return dual, tangent_offset(loss, touching, value, dual)
        check_pieces(loss, r)
        dual = np.bincount(self.origins, self.signs * multipliers, len(r)).astype(np.float64)
        if pieces.top is not None:
            assert isinstance(loss, Ranked)
            return dual / max(1.0, dual_gauge(dual, loss.weights)), 0.0
        return dual, float((softness * multipliers) @ multipliers) / 2 * (1 + sum_error(len(r)))


#: A declared form or tangent that passes above the loss by this fraction is not rounding.
NOT_CONVEX = 1e-7


def check_pieces(loss: Loss, r: Floats) -> None:
    """Refuse a loss whose declared pieces exceed its value at r.

    That happens, for example, when only one of the two takes account of `sample_weight`.
    """
    if not isinstance(loss, Declared) or (pieces := loss.pieces) is None:
        return
    total = (pieces.squares * r + np.where(r < 0, pieces.low, pieces.high)) @ r
    if total > loss.value(r) * (1 + NOT_CONVEX) + TINY**0.5:
        raise planefit.InputError(
            f"{type(loss.criterion).__name__} is a ConvexLoss, but on these data its pieces do not "
            "add up to its value; correct them, or leave them out"
        )
