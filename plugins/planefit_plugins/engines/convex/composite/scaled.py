"""One convex problem about a point, in coordinates where everything has a size near 1.

It is loss(y + Z x) + penalty + Σ steepness·(how far x lies beyond a wall), divided by its value
at x = 0. With a finite steepness it is a relaxation, so its minorants are valid whether or not
the inequalities can be met.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from planefit_plugins.arrays import EPS, TINY, Floats
from planefit_plugins.engines.convex.composite.losses import Loss, Pieces, Ranked
from planefit_plugins.engines.convex.composite.quadratic import minimise_quadratic
from planefit_plugins.engines.convex.cutting_planes import minimise_by_cuts
from planefit_plugins.engines.convex.duality import dual_gauge
from planefit_plugins.engines.convex.simplex import minimise_hinges
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

# A direction that moves the residuals by less than this share is one of collinear columns.
_UNSEEN = 1e-8
# The simplex method inverts its basis at each pivot. The active-set method updates a factor.
_SIMPLEX_UNKNOWNS = 60


@dataclass(frozen=True)
class Minorant:
    """objective ≥ dual·r + slope·θ − offset − errors·|θ|, for every allowed θ of one slice."""

    dual: Floats
    slope: Floats
    errors: Floats
    offset: float


class Scaled:
    """The problem on θ + moves @ x."""

    def __init__(
        self, design: Floats, theta: Floats, basis: Floats, loss: Loss, options: FrameOptions
    ) -> None:
        self.theta, self.loss, self.options = theta, loss, options
        self.y = design @ theta
        n, width = design.shape
        self.alpha, self.coef, self.coef_errors = 0.0, np.empty((0, width)), np.empty((0, width))
        if options.penalty is not None:
            rows, errors, lead = options.coefficients()
            self.alpha = options.penalty.alpha
            self.coef, self.coef_errors = rows / abs(lead @ theta), errors / abs(lead @ theta)
        pushed = self.y + float(options.miss(theta)) * np.where(np.arange(n) % 2, 1.0, -1.0)
        #: The objective's scale.
        self.unit = max(loss.tangent(pushed)[0] + float(options.price(theta)), TINY**0.25)
        z = design @ basis
        z -= z.mean(axis=0) if loss.shift_free else 0.0
        size = _typical(loss, n, self.unit) * np.sqrt(n)
        seen = np.asarray(np.linalg.qr(z, mode="r")) / size
        priced = self.coef @ basis * (self.alpha / self.unit) ** (1 / options.degree)
        stacked = np.vstack([seen, priced, np.zeros((basis.shape[1],) * 2)])
        _, widths, axes = np.linalg.svd(stacked, full_matrices=False)
        self.moves = basis @ axes.T
        typical = np.sqrt(n) / size
        if (unseen := widths < _UNSEEN * typical).any():
            # Only the inequalities feel such a direction, so it is scaled to move them as the rest
            # do.
            inequalities = options.rows(theta)
            effects = np.abs(inequalities @ self.moves)
            others = effects[:, ~unseen] @ (1 / widths[~unseen]) + np.abs(inequalities @ theta)
            felt = effects[others > 0][:, unseen] / others[others > 0, None]
            widths[unseen] = np.maximum(felt.max(axis=0, initial=0.0), typical)
        self.moves /= widths
        self.z = design @ self.moves

    def steepened(self, inequalities: Floats, steepness: float) -> Floats:
        """Return the multiplier at which each wall has this slope in x."""
        lengths = np.linalg.norm(inequalities @ self.moves, axis=1)
        # A wall that x moves only by rounding is left to the caller.
        moved = lengths > 16 * EPS * np.linalg.norm(
            np.abs(inequalities) @ np.abs(self.moves), axis=1
        )
        return np.where(moved, steepness * self.unit / np.where(moved, lengths, 1.0), 0.0)

    def _minorant(
        self,
        dual: Floats,
        offset: float,
        pulls: Floats,
        inequalities: Floats,
        errors: Floats,
        on: Floats,
    ) -> Minorant:
        """Add to the loss's minorant the penalty's, with slopes `pulls`, and the inequalities'."""
        if self.options.degree == 2:
            offset += float(pulls @ pulls) / (4 * self.alpha)
        slope = pulls @ self.coef - on @ inequalities
        sizes = np.abs(pulls) @ np.abs(self.coef) + on @ np.abs(inequalities)
        errors = np.abs(pulls) @ self.coef_errors + on @ errors + 8 * EPS * sizes
        return Minorant(dual, slope, errors, offset)

    def by_pieces(
        self, pieces: Pieces, inequalities: Floats, errors: Floats, steepness: float, meter: Meter
    ) -> tuple[Floats, Minorant]:
        """Solve it as a linear or quadratic program."""
        (n, q), z, y = self.z.shape, self.z, self.y
        coef, start = self.coef @ self.moves, self.coef @ self.theta
        ridge = self.alpha * (self.options.degree == 2)
        hessian = 2 * ridge * coef.T @ coef
        cost = 2 * ridge * start @ coef + 2 * (pieces.squares * y) @ z
        if np.any(pieces.squares):
            hessian = hessian + 2 * (z.T * pieces.squares) @ z
        # Blocks of hinges max(low·s, high·s), as (rows, offsets, low, high).
        caps = self.steepened(inequalities, steepness)
        lasso = slice(0 if ridge else len(coef))
        blocks: list[tuple[Any, ...]] = [
            (coef[lasso], start[lasso], -self.alpha, self.alpha),
            (-inequalities @ self.moves, -inequalities @ self.theta, 0.0, caps),
        ]
        if pieces.top is not None:
            # The sum of the k largest is the least k·t + Σ (|r| − t)₊, with t one more unknown.
            level, size = (
                np.partition(np.abs(y), -pieces.top)[-pieces.top],
                _typical(self.loss, n, self.unit),
            )
            blocks = [(np.pad(a, ((0, 0), (0, 1))), *rest) for a, *rest in blocks]
            both = np.column_stack([np.vstack([z, -z]), np.full(2 * n, -size)])
            blocks.append((both, np.append(y, -y) - level, 0.0, pieces.high))
            hessian, cost = (
                np.pad(hessian, (0, 1)),
                np.append(cost, pieces.top * pieces.high * size),
            )
        elif np.any(pieces.high):
            blocks.append((z, y, pieces.low, pieces.high))
        rows, offsets, low, high = (
            np.concatenate(
                [np.broadcast_to(b[k], b[0].shape if k == 0 else len(b[1])) for b in blocks]
            )
            for k in range(4)
        )
        spans = (high - low) / self.unit
        program = (cost + low @ rows) / self.unit, rows * spans[:, None], offsets * spans
        solved = None
        if not hessian.any() and len(cost) < min(len(rows), _SIMPLEX_UNKNOWNS):
            solved = minimise_hinges(program[1], program[2], program[0], 0.0, meter)
        x, shares = solved or minimise_quadratic(hessian / self.unit, *program, meter)
        pulls, on, dual = np.split(
            low + (high - low) * shares, np.cumsum([len(start[lasso]), len(inequalities)])
        )
        theta, r = self.theta + self.moves @ x[:q], y + z @ x[:q]
        if pieces.top is not None:
            assert isinstance(self.loss, Ranked)
            dual = dual[:n] - dual[n:]
            dual /= max(1.0, dual_gauge(dual, self.loss.weights))
        bend = pieces.squares * r
        pulls = 2 * ridge * self.coef @ theta if ridge else pulls
        dual = 2 * bend + (dual if len(dual) else 0.0)
        return theta, self._minorant(dual, float(bend @ r), pulls, inequalities, errors, on)

    def by_cuts(
        self,
        inequalities: Floats,
        errors: Floats,
        half: float | None,
        steepness: float,
        gap: float,
        meter: Meter,
    ) -> tuple[Floats, Minorant]:
        """Solve it from subgradients. With `half`, the last wall follows that half of the cone."""
        caps, degree = self.steepened(inequalities, steepness), self.options.degree

        def at(x: Floats) -> tuple[float, Minorant]:
            meter.tick(80, len(self.y) * (len(x) + 50))
            theta, r = self.theta + self.moves @ x, self.y + self.z @ x
            rows, blur = inequalities, errors
            if half is not None:
                tangent = self.options.tangents(theta, half)[:1]
                rows = np.vstack([inequalities[:-1], tangent @ self.options.normals])
                blur = np.vstack([errors[:-1], 3 * np.abs(tangent) @ self.options.normal_errors])
            value, dual = self.loss.tangent(r)
            coef, depths = self.coef @ theta, rows @ theta
            pulls = self.alpha * (2 * coef if degree == 2 else np.sign(coef))
            on = caps * (depths < 0)
            found = self._minorant(dual, float(dual @ r) - value, pulls, rows, blur, on)
            return value + float(pulls @ coef) / degree - float(on @ depths), found

        def oracle(x: Floats) -> tuple[float, Floats]:
            value, found = at(x)
            return value / self.unit, (found.dual @ self.z + found.slope @ self.moves) / self.unit

        x, mix = minimise_by_cuts(oracle, self.z.shape[1], gap, meter)
        total = Minorant(np.zeros(len(self.y)), 0 * self.theta, 0 * self.theta, 0.0)
        for share, point in mix:
            part = at(point)[1]
            total = Minorant(
                total.dual + share * part.dual,
                total.slope + share * part.slope,
                total.errors + share * part.errors,
                total.offset + share * part.offset,
            )
        return self.theta + self.moves @ x, total


def _typical(loss: Loss, n: int, value: float) -> float:
    """Return the size of residuals whose loss is about `value`."""
    signs, size = np.where(np.arange(n) % 2, 1.0, -1.0), 1.0
    for _ in range(1 if isinstance(loss, Ranked) else 8):
        size *= (value / (loss.tangent(size * signs)[0] or value)) ** (1 / loss.degree)
    return size
