"""The exact penalty method: inequalities become steep hinges in the objective.

A subproblem is loss(y + Z x) + penalty + Σ slope·(the violation of an inequality), in coordinates
about one θ in which everything has a size near 1. With a finite slope it is a relaxation, so its
minorants are valid whether or not the inequalities can be met.
"""

from typing import Any

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats
from planefit_plugins.engines.convex.active_set import minimise_quadratic
from planefit_plugins.engines.convex.certificate import Minorant, tangent_offset
from planefit_plugins.engines.convex.cutting_planes import minimise_by_cuts
from planefit_plugins.engines.convex.duality import dual_gauge
from planefit_plugins.engines.convex.interior_point import Terms, minimise_terms
from planefit_plugins.engines.convex.losses import (
    Declared,
    Loss,
    Pieces,
    Ranked,
    scale_for,
    sum_error,
)
from planefit_plugins.engines.convex.piecewise import NOT_CONVEX, LossTerms, check_pieces
from planefit_plugins.engines.convex.simplex import minimise_hinges
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

# A direction that moves the residuals by less than this fraction of the usual amount is a null
# direction: one along which collinear columns cancel.
_NULL_DIRECTION = 1e-8
# Below this fraction of the widest, it moves them only by rounding.
_IDLE_DIRECTION = 1e-14
# The simplex method inverts its basis at each pivot, so beyond this many unknowns the active-set
# method, which updates a QR factorisation, is used instead.
_SIMPLEX_UNKNOWNS = 60
# Between two classes, a row this many times deeper in its own side than the median row is whitened
# as if it lay at that depth.
_DEEP = 10.0


class Subproblem:
    """The problem in the unknowns x, where the hyperplane is θ + moves @ x.

    The residuals are y + z @ x, with `z` (n, q). `moves` (width, q) whitens the loss and the
    penalty together, so that a step of 1 in any direction changes the objective by about `unit`.
    The penalised coefficients are `coef @ θ`, and `coef_errors` bounds the rounding of `coef`.
    """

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
        # A start that violates a constraint may fit far better than any allowed θ. To judge the
        # objective's scale, its residuals are pushed outwards by the size of the violation.
        signs = np.ones(n)
        signs[::2] = -1.0
        pushed = self.y + float(options.violation(theta)) * signs
        value = loss.value(pushed) + float(options.penalty_cost(theta))
        #: The objective's scale. At an exact fit any small one serves.
        self.unit = value if value > TINY**0.75 else TINY**0.25
        z = design @ basis
        if loss.shift_free:
            assert isinstance(loss, Declared)
            weights = np.broadcast_to(getattr(loss.criterion, "sample_weight", 1.0), n)
            pulls = _pulls(weights)
            z, signs = (z - np.average(z, 0, weights)) * pulls[:, None], signs / pulls
        #: The size of residuals whose loss is about `unit`.
        self.typical = scale_for(loss, signs, self.unit, float(np.abs(pushed).mean()) or 1.0)
        if isinstance(loss, Ranked) and loss.one_sided:
            # A far row on its own side has no effect until it has moved all the way back. At full
            # weight it would make every step that moves it too short to move the other rows.
            deep = _DEEP * max(self.typical, float(np.median(np.abs(self.y))))
            z = z / np.maximum(-self.y / deep, 1.0)[:, None]
        size = self.typical * np.sqrt(n)
        seen = np.asarray(np.linalg.qr(z, mode="r")) / size
        penalised = self.coef @ basis * (self.alpha / self.unit) ** (1 / options.degree)
        stacked = np.vstack([seen, penalised, np.zeros((basis.shape[1],) * 2)])
        _, widths, axes = np.linalg.svd(stacked, full_matrices=False)
        self.moves, widths = _without_idle(basis @ axes.T, widths, options)
        typical = np.sqrt(n) / size
        if (null := widths < _NULL_DIRECTION * typical).any():
            # A null direction changes only the inequalities, so it is scaled by its effect on them.
            inequalities = options.rows(theta)
            effects = np.abs(inequalities @ self.moves)
            others = effects[:, ~null] @ (1 / widths[~null]) + np.abs(inequalities @ theta)
            real = others > _NULL_DIRECTION * np.abs(inequalities) @ np.abs(theta)
            felt = effects[real][:, null] / others[real, None]
            widths[null] = np.maximum(felt.max(axis=0, initial=0.0), typical)
        self.moves /= widths
        # Column by column in memory, which halves the time of a product with it.
        self.z = (self.moves.T @ design.T).T

    def _multipliers(self, inequalities: Floats, slope: float) -> Floats:
        """Return the multiplier at which each inequality has this slope in x."""
        lengths = np.linalg.norm(inequalities @ self.moves, axis=1)
        # An inequality that x moves only by rounding is left to the caller.
        moved = lengths > 16 * EPS * np.linalg.norm(
            np.abs(inequalities) @ np.abs(self.moves), axis=1
        )
        return np.where(moved, slope * self.unit / np.where(moved, lengths, 1.0), 0.0)

    def violation(self, inequalities: Floats, theta: Floats) -> float:
        """Return how far θ lies beyond the inequalities, in x."""
        rounding = 64 * EPS * np.abs(inequalities) @ (np.abs(theta) + np.abs(self.theta))
        depths = (inequalities @ theta + rounding) * self._multipliers(inequalities, 1.0)
        return float((-depths).max(initial=0.0) / self.unit)

    def _minorant(
        self,
        dual: Floats,
        offset: float,
        penalty_slopes: Floats,
        inequalities: Floats,
        errors: Floats,
        multipliers: Floats,
    ) -> Minorant:
        """Complete the loss's minorant, `dual`·r − `offset`, with the penalty and the inequalities.

        `penalty_slopes` has a slope g for each coefficient c: α|c| ≥ g·c if |g| ≤ α, and
        α·c² ≥ g·c − g²/(4α) for any g. The inequalities' `multipliers` are not negative.
        """
        if self.options.degree == 2:
            offset += (
                float(penalty_slopes @ penalty_slopes)
                / (4 * self.alpha)
                * (1 + sum_error(len(penalty_slopes)))
            )
        slope = penalty_slopes @ self.coef - multipliers @ inequalities
        sizes = np.abs(penalty_slopes) @ np.abs(self.coef) + multipliers @ np.abs(inequalities)
        terms = int(np.count_nonzero(penalty_slopes) + np.count_nonzero(multipliers)) + len(slope)
        errors = (
            np.abs(penalty_slopes) @ self.coef_errors
            + multipliers @ errors
            + sum_error(terms) * sizes
        )
        return Minorant(dual, slope, errors, offset)

    def by_pivots(
        self, pieces: Pieces, inequalities: Floats, errors: Floats, slope: float, meter: Meter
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
        caps = self._multipliers(inequalities, slope)
        lasso = slice(0 if ridge else len(coef))
        blocks: list[tuple[Any, ...]] = [
            (coef[lasso], start[lasso], -self.alpha, self.alpha),
            (-inequalities @ self.moves, -inequalities @ self.theta, 0.0, caps),
        ]
        if pieces.top is not None:
            # The sum of the k largest is the least k·t + Σ (|r| − t)₊, with t one more unknown.
            other, size = pieces.mirror * y, self.typical
            cut = np.partition(np.maximum(y, other), -pieces.top)[-pieces.top]
            blocks = [(np.pad(a, ((0, 0), (0, 1))), *rest) for a, *rest in blocks]
            both = np.column_stack([np.vstack([z, pieces.mirror * z]), np.full(2 * n, -size)])
            blocks.append((both, np.append(y, other) - cut, 0.0, pieces.high))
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
        x, fractions = solved or minimise_quadratic(hessian / self.unit, *program, meter)
        penalty_slopes, multipliers, dual = np.split(
            np.clip(low + (high - low) * fractions, low, high),
            np.cumsum([len(start[lasso]), len(inequalities)]),
        )
        theta, r = self.theta + self.moves @ x[:q], y + z @ x[:q]
        check_pieces(self.loss, r)
        if pieces.top is not None:
            assert isinstance(self.loss, Ranked)
            dual = dual[:n] + pieces.mirror * dual[n:]
            dual /= max(1.0, dual_gauge(dual, self.loss.weights))
        weighted = pieces.squares * r
        penalty_slopes = 2 * ridge * self.coef @ theta if ridge else penalty_slopes
        dual = 2 * weighted + (dual if len(dual) else 0.0)
        offset = float(weighted @ r) * (1 + sum_error(n))
        return theta, self._minorant(
            dual, offset, penalty_slopes, inequalities, errors, multipliers
        )

    def by_interior_point(
        self, inequalities: Floats, errors: Floats, slope: float, meter: Meter
    ) -> tuple[Floats, Minorant]:
        """Solve it by the interior-point method. The loss is piecewise linear-quadratic."""
        data, q = LossTerms.of(self.loss, self.z, self.y, self.typical), self.z.shape[1]
        start, caps = self.coef @ self.theta, self._multipliers(inequalities, slope)
        penalty = Terms.of(start, -self.alpha, self.alpha)
        if self.options.degree == 2:
            penalty = Terms.of(start, softness=0.5 / self.alpha)
        movable = inequalities[caps > 0]
        hinges = Terms.of(-movable @ self.theta, 0.0, caps[caps > 0])
        others = np.vstack([self.coef, -movable]) @ self.moves
        rows = np.vstack([data.rows, np.pad(others, ((0, 0), (0, len(data.cost) - q)))])
        terms = Terms.joined([data.terms, penalty, hinges])
        found = minimise_terms(rows, np.empty(0, np.intp), terms, data.cost, self.unit, meter)
        multipliers, x = np.zeros(len(caps)), found.x[:q]
        of_loss, penalty_slopes, multipliers[caps > 0] = np.split(
            found.multipliers, np.cumsum([len(data.rows), len(start)])
        )
        minorant = data.minorant(of_loss, self.y + self.z @ x)
        return self.theta + self.moves @ x, self._minorant(
            *minorant, penalty_slopes, inequalities, errors, multipliers
        )

    def by_cuts(
        self,
        inequalities: Floats,
        errors: Floats,
        half: float | None,
        slope: float,
        gap: float,
        meter: Meter,
    ) -> tuple[Floats, Minorant]:
        """Solve it from subgradients. With `half`, the last inequality is that half of the cone."""
        caps, degree = self._multipliers(inequalities, slope), self.options.degree
        # Each x that was tried, with the loss's value and gradient there, and the most by which
        # the rounding of the residuals can have moved that value.
        tried: list[tuple[Floats, float, Floats, float]] = []

        def rest(x: Floats) -> tuple[float, Minorant]:
            """Return the value and the tangent of all but the loss."""
            theta, rows, row_errors = self.theta + self.moves @ x, inequalities, errors
            if half is not None:
                tangent = self.options.tangents(theta, half)[:1]
                rows = np.vstack([inequalities[:-1], tangent @ self.options.normals])
                last = 3 * np.abs(tangent) @ self.options.normal_errors
                row_errors = np.vstack([errors[:-1], last])
            coef, depths = self.coef @ theta, rows @ theta
            penalty_slopes = self.alpha * (2 * coef if degree == 2 else np.sign(coef))
            multipliers = caps * (depths < 0)
            value = float(penalty_slopes @ coef) / degree - float(multipliers @ depths)
            return value, self._minorant(
                np.empty(0), 0.0, penalty_slopes, rows, row_errors, multipliers
            )

        def residuals(x: Floats) -> Floats:
            meter.tick(80, len(self.y) * (len(x) + 50))
            return self.y + self.z @ x

        def oracle(x: Floats) -> tuple[float, Floats]:
            r = residuals(x)
            (value, dual), (more, tangent) = self.loss.tangent(r), rest(x)
            gradient = dual @ self.z
            error = sum_error(len(x)) * np.linalg.norm(dual) * np.linalg.norm(r)
            tried.append((x, value, gradient, float(error)))
            return (value + more) / self.unit, (gradient + tangent.slope @ self.moves) / self.unit

        x, mix = minimise_by_cuts(oracle, self.z.shape[1], gap, meter)
        if isinstance(self.loss, Declared):
            _check_tangents(self.loss, tried, [point for _, point in mix], self.unit)
        dual, dual_error, offset = np.zeros(len(self.y)), 0.0, 0.0
        slopes, slope_errors = np.zeros(len(self.theta)), np.zeros(len(self.theta))
        rounding = sum_error(len(mix))
        for share, point in mix:
            r, part = residuals(point), rest(point)[1]
            value, penalty_slopes = self.loss.tangent(r)
            dual += share * penalty_slopes
            dual_error += share * rounding * float(np.linalg.norm(penalty_slopes))
            slopes += share * part.slope
            slope_errors += share * (part.errors + rounding * np.abs(part.slope))
            offset += share * (tangent_offset(self.loss, r, value, penalty_slopes) + part.offset)
        total = Minorant(dual, slopes, slope_errors, offset * (1 + rounding), dual_error)
        return self.theta + self.moves @ x, total


def _without_idle(moves: Floats, widths: Floats, options: FrameOptions) -> tuple[Floats, Floats]:
    """Drop the moves that change nothing, along which the interior-point method would diverge.

    `widths` holds the effect of each column of `moves` on the objective, the greatest first.
    """
    idle = widths < _IDLE_DIRECTION * widths[0]
    if not idle.any() or options.constraints is not None:
        return moves, widths
    # Of those that leave the objective alone, the inequalities may still feel some.
    _, effects, axes = np.linalg.svd(options.inequalities @ moves[:, idle], full_matrices=False)
    scale = np.linalg.norm(np.abs(options.inequalities) @ np.abs(moves[:, idle]))
    felt = moves[:, idle] @ axes[effects > _IDLE_DIRECTION * scale].T
    return np.hstack([moves[:, ~idle], felt]), np.append(widths[~idle], np.zeros(felt.shape[1]))


def _pulls(weights: Floats) -> Floats:
    """Return how much moving each row changes a shift-free loss, relative to the most.

    A row moves against all the others, so that is its weight times theirs.
    """
    others, heaviest = weights.sum() - weights, np.argmax(weights)
    others[heaviest] = np.delete(weights, heaviest).sum()  # this difference may have cancelled
    pulls = weights / weights[heaviest] * others
    return np.maximum(pulls / max(pulls.max(), TINY), EPS)


def _check_tangents(
    loss: Declared,
    tried: list[tuple[Floats, float, Floats, float]],
    used: list[Floats],
    unit: float,
) -> None:
    """Refuse a loss if a tangent that the bound uses passes above a value that was seen.

    Core tests a declaration on made-up distances. This tests it on the user's own, at no cost.
    """
    points, values, gradients, errors = (np.array(column) for column in zip(*tried, strict=True))
    for point in used:
        k = int(np.argmax((points == point).all(axis=1)))
        rises = (points - point) @ gradients[k]
        allowed = NOT_CONVEX * (unit + values[k] + np.abs(rises)) + errors + errors[k]
        if np.any(values[k] + rises > values + allowed):
            raise planefit.InputError(
                f"{type(loss.criterion).__name__} is a ConvexLoss, but on these data a tangent "
                "passes above its value: it is not convex, or its subgradient is wrong"
            )
