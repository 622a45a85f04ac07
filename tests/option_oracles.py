"""Brute force for tiny problems with options. It shares no code with planefit.

Fix the predictors in use, the order of the rows, a direction b with b·w = 1, and the sign of each
constraint's cone. What is left is a convex program. Under a polytope there are finitely many, and
the best is the optimum. A smooth ball has a continuum of directions, and `parallel_to` one of
wedges: there the best of those programs, and of a dense scan, are each improved until they stall.

Every value is recomputed from a hyperplane that meets the constraints, so none is too low.
"""

import itertools
import math
import warnings
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import LinearConstraint

# The most by which a convex program's answer may miss a constraint, with the columns standardised.
MISS = 2e-9
SCANNED, STARTS, STEPS = 40_000, 5, 150


@dataclass(frozen=True, eq=False)
class Case:
    """The arguments of a fit. The response is the last column."""

    points: np.ndarray
    #: "vertical", "l" and τ, or the extreme points of the ball.
    residual: object
    lambdas: np.ndarray
    p: float
    #: (row, low, high), on (intercept, *coef).
    linear: tuple = ()
    fit_intercept: bool = True
    normal_within: tuple | None = None
    parallel_to: tuple | None = None
    sample_weight: np.ndarray | None = None
    scale: np.ndarray | None = None
    max_features: int | None = None
    #: (kind, α).
    penalty: tuple | None = None

    def arguments(self):
        """Return the keywords of `planefit.fit`."""
        residual = self.residual
        if not isinstance(residual, str):
            residual = "polyhedral:vertices=" + ";".join(map(_spelled, residual))
        return {
            "points": self.points,
            "residual": residual,
            "aggregator": f"ordered:lambdas={_spelled(self.lambdas)},p={self.p}",
            "constraints": [LinearConstraint([row], low, high) for row, low, high in self.linear],
            "fit_intercept": self.fit_intercept,
            "normal_within": self.normal_within,
            "parallel_to": self.parallel_to,
            "sample_weight": self.sample_weight,
            "scale": self.scale,
            "max_features": self.max_features,
            "penalty": self.penalty and f"{self.penalty[0]}:alpha={float(self.penalty[1])!r}",
        }

    @property
    def d(self):
        return self.points.shape[1]

    def ball(self):
        """Return G and ν, with N(w) = ‖G w‖_ν. For a polytope, ν is infinite."""
        units = np.ones(self.d) if self.scale is None else self.scale
        if not isinstance(self.residual, str):
            return np.array(self.residual) * units, math.inf
        if self.residual == "vertical":
            return np.diag(units)[-1:], math.inf
        if self.residual == "linf":
            signs = [(1, *rest) for rest in itertools.product((1, -1), repeat=self.d - 1)]
            return np.array(signs) * units, math.inf
        tau = float(self.residual[1:])
        return np.diag(units), math.inf if tau == 1 else tau / (tau - 1)

    def cone(self):
        """Return rows that are 0 on β, and rows that are ≥ 0 on whichever of ±β has w_last ≤ 0."""
        zero, positive = [] if self.fit_intercept else [np.eye(self.d + 1)[0]], []
        for row, low, high in self.linear:
            if low == high:
                zero.append(np.append(row, low))
            else:
                sides = (1, low), (-1, high)
                positive += [s * np.append(row, end) for s, end in sides if math.isfinite(end)]
        positive += [-np.eye(self.d + 1)[-1]] * bool(positive)
        return np.reshape(zero, (-1, self.d + 1)), np.reshape(positive, (-1, self.d + 1))

    def values(self, residuals, w):
        """Return the objective, from the residuals (..., n) of hyperplanes with normals w."""
        generators, nu = self.ball()
        weights = 1.0 if self.sample_weight is None else self.sample_weight
        with np.errstate(all="ignore"):
            lengths = np.linalg.norm(w @ generators.T, nu, axis=-1)[..., None]
            total = np.sort(weights * np.abs(residuals / lengths) ** self.p) @ self.lambdas
            if self.penalty:
                kind, alpha = self.penalty
                coef = np.abs(w[..., :-1] / w[..., -1:]) ** int(kind[1])
                total = total + alpha * np.sum(w[..., :-1] != 0 if kind == "l0" else coef, axis=-1)
        return np.where(np.isnan(total), np.inf, total)

    def objective(self, beta):
        """Return the objective of β, with the residuals computed exactly."""
        level, *w = map(Fraction, beta.tolist())
        rows = self.points.tolist()
        r = [level + sum(a * Fraction(x) for a, x in zip(w, row, strict=True)) for row in rows]
        return float(self.values(np.array(r, dtype=float), beta[1:]))

    def turn(self, w):
        """Return the radians by which each normal misses the angles."""
        misses = [np.zeros(w.shape[:-1])]
        for given, sign, offset in (self.normal_within, 1, 0), (self.parallel_to, -1, math.pi / 2):
            if given is not None:
                axis = given[0] / np.linalg.norm(given[0])
                aside = np.linalg.norm(w @ null_space(axis[None]), axis=-1)
                angle = offset + sign * np.arctan2(aside, np.abs(w @ axis))
                misses.append(angle - math.radians(given[1]))
        return np.max(misses, axis=0)

    def violation(self, beta):
        """Return the most by which β misses a constraint, as a share of its terms above 1."""
        if self.max_features is not None and np.count_nonzero(beta[1:-1]) > self.max_features:
            return math.inf
        beta = beta / (-beta[-1] or np.abs(beta[1:]).max())
        zero, positive = (
            rows @ beta / np.maximum(np.abs(rows) @ np.abs(beta), 1) for rows in self.cone()
        )
        sides = (1,) if beta[-1] else (1, -1)
        short = min(np.max(-side * positive, initial=0) for side in sides)
        return max(np.abs(zero).max(initial=0), short, float(self.turn(beta[1:])))


def _spelled(numbers):
    return " ".join(repr(float(number)) for number in numbers)


def _unit(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def _orders(rows, ends):
    """Yield each way to deal the rows into consecutive groups that end at these ranks."""
    if not ends:
        yield tuple(rows)
        return
    for group in itertools.combinations(rows, ends[0]):
        rest = [row for row in rows if row not in group]
        for tail in _orders(rest, [end - ends[0] for end in ends[1:]]):
            yield group + tail


class _Search:
    """The convex programs of one case and one set of predictors, in standardised columns."""

    def __init__(self, case, unused):
        self.case, self.unused, d = case, [1 + j for j in unused], case.d
        centre, spread = np.median(case.points, axis=0), np.ptp(case.points, axis=0)
        self.spread = np.where(spread > 0, spread, 1.0)
        self.design = np.column_stack([np.ones(len(case.points)), case.points - centre])
        self.design[:, 1:] /= self.spread
        # β = back @ γ.
        self.back = np.diag(np.append(1.0, 1 / self.spread))
        self.back[0, 1:] = -centre / self.spread
        zero, positive = (_unit(rows @ self.back) for rows in case.cone())
        self.zero, self.positive = np.vstack([zero, np.eye(d + 1)[self.unused]]), positive
        self.ends = [j for j in range(1, len(case.points)) if case.lambdas[j] < case.lambdas[j - 1]]
        weights = np.ones(len(case.points)) if case.sample_weight is None else case.sample_weight
        self.weighted = self.design * weights[:, None] ** (1 / case.p)
        self._compile()

    def _compile(self):
        import cvxpy as cp

        case, d = self.case, self.case.d
        self.gamma = gamma = cp.Variable(d + 1)
        self.rows, self.direction = cp.Parameter(self.design.shape), cp.Parameter(d)
        self.side, self.half, self.bearing = cp.Parameter(), cp.Parameter(), cp.Parameter(d)
        self.gain = cp.Parameter(nonneg=True)
        # Between two falls λ rises, and the rows so far are no closer than the closest so many.
        powers = cp.abs(self.rows @ gamma) ** case.p
        edges, cost = [0, *self.ends, len(case.points)], 0
        for first, last in itertools.pairwise(edges):
            if case.lambdas[first:last].any():
                cost += cp.dotsort(powers[:last], case.lambdas[first:last])
        if case.penalty and case.penalty[0] != "l0":
            # The direction is then the response's axis, and its length a distance of 1 / step.
            coef = cp.multiply(gamma[1:-1], self.spread[-1] / self.spread[:-1])
            step = self.spread[-1] / case.ball()[0][0, -1]
            size = cp.norm1(coef) if case.penalty[0] == "l1" else cp.sum_squares(coef)
            cost += self.gain * (case.penalty[1] / step**case.p) * size
        rules = [self.direction @ gamma[1:] == 1]
        rules += [self.zero @ gamma == 0] if len(self.zero) else []
        rules += [self.side * (self.positive @ gamma) >= 0] if len(self.positive) else []
        w = cp.multiply(gamma[1:], self.spread.min() / self.spread)
        if case.normal_within is not None:
            axis, angle = _unit(case.normal_within[0]), math.radians(case.normal_within[1])
            aside = cp.norm(null_space(axis[None]).T @ w)
            rules.append(math.cos(angle) * aside <= math.sin(angle) * self.half * (axis @ w))
        if case.parallel_to is not None:
            axis, angle = _unit(case.parallel_to[0]), math.radians(case.parallel_to[1])
            rules.append(math.cos(angle) * cp.abs(axis @ w) <= math.sin(angle) * (self.bearing @ w))
        self.program = cp.Problem(cp.Minimize(cost), rules)

    def values(self, gammas):
        """Return the objective of each γ, which is infinite unless it meets the constraints."""
        gammas = _unit(gammas)
        w, walls = gammas[..., 1:] / self.spread, gammas @ self.positive.T
        short = np.minimum(walls.max(axis=-1, initial=0), -walls.min(axis=-1, initial=0))
        off = np.abs(gammas @ self.zero.T).max(axis=-1, initial=0)
        met = np.max([short, off, self.case.turn(w)], axis=0) <= MISS
        return np.where(met, self.case.values(gammas @ self.design.T, w), np.inf)

    def solve(self, order, direction, side, half, bearing, gain=1.0):
        """Return the objective and γ of one program, whose cost is multiplied by `gain`."""
        import cvxpy as cp

        self.rows.value = self.weighted[list(order)] * gain ** (1 / self.case.p)
        self.gain.value = gain
        self.direction.value = _unit(direction / self.spread)
        self.side.value, self.half.value, self.bearing.value = side, half, bearing
        try:
            with warnings.catch_warnings(action="ignore"):
                self.program.solve(
                    cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-10, tol_feas=1e-11
                )
        except cp.SolverError:
            return math.inf, None
        if self.gamma.value is None:
            return math.inf, None
        gamma = self.gamma.value.copy()
        gamma[self.unused] = 0.0
        return float(self.values(gamma)), gamma

    def listed(self, orders, directions):
        """Yield the answer for each order, direction, sign and wedge."""
        case, bearings = self.case, [np.zeros(self.case.d)]
        if case.parallel_to is not None:
            aside = null_space(case.parallel_to[0][None]).T
            bearings = [*aside, *-aside]
        sides = (1, -1) if len(self.positive) else (1,)
        halves = (1,) if case.normal_within is None else (1, -1)
        for choice in itertools.product(directions, sides, halves, bearings):
            for order in orders:
                yield (answer := self.solve(order, *choice))
                if answer[1] is None and self.program.status == "infeasible":
                    break

    def scanned(self):
        """Return the best of many random hyperplanes, one for each way to keep the rows."""
        basis = null_space(self.zero) if len(self.zero) else np.eye(self.case.d + 1)
        gammas = np.random.default_rng(0).normal(size=(SCANNED, self.case.d + 1))
        gammas[:, 0] /= 3
        gammas = gammas @ basis @ basis.T
        gammas[:, self.unused] = 0.0
        values = self.values(gammas)
        return [(values[k], gammas[k]) for k in np.argsort(values)[:2000]]

    def improved(self, value, gamma):
        """Solve the program whose order, direction and wedge touch at γ, until that stalls."""
        case, (generators, nu) = self.case, self.case.ball()
        for _ in range(STEPS):
            w, walls = gamma[1:] / self.spread, self.positive @ gamma
            parts = generators @ w
            direction = np.sign(parts) * (np.abs(parts) / np.abs(parts).max()) ** (nu - 1)
            half = 1 if case.normal_within is None else np.sign(case.normal_within[0] @ w)
            bearing = np.zeros(case.d)
            if case.parallel_to is not None:
                aside = null_space(case.parallel_to[0][None])
                bearing = _unit(aside @ aside.T @ w)
            order = np.argsort(np.abs(self.weighted @ gamma))
            side = 1 if walls.sum() >= 0 else -1
            # The solver's tolerances are absolute, so the cost is brought near 1.
            direction = direction @ generators
            length = np.linalg.norm(parts, nu) * np.linalg.norm(direction / self.spread)
            cost = max(value * (length / (direction @ w)) ** case.p, 1e-12)
            after = self.solve(order, direction, side, half, bearing, 1 / cost)
            if not after[0] < value * (1 - 1e-10):
                break
            value, gamma = after
        return value, gamma

    def _kind(self, gamma):
        ranks = np.argsort(np.argsort(np.abs(self.weighted @ gamma)))
        signs = np.sign(gamma[1:]) * np.sign(gamma[-1])
        return (*np.searchsorted(self.ends, ranks, side="right"), *signs)

    def best(self):
        """Return the least objective, with its β."""
        case, (generators, nu) = self.case, self.case.ball()
        rows = range(len(case.points))
        # A bound on a coefficient needs a hyperplane that has coefficients.
        if case.linear and all(g is None for _, g in self.listed([rows], np.eye(case.d)[-1:])):
            return math.inf, None
        found = list(self.listed(list(_orders(rows, self.ends)), generators))
        if nu < math.inf or (case.parallel_to is not None and case.d > 2):
            starts = []
            for answers in (found, self.scanned() if found else []):
                kinds = {}
                for value, gamma in sorted(answers, key=lambda answer: answer[0]):
                    if value < math.inf:
                        kinds.setdefault(self._kind(gamma), (value, gamma))
                starts += list(kinds.values())[:STARTS]
        else:
            starts = sorted((a for a in found if a[0] < math.inf), key=lambda a: a[0])[:STARTS]
        found = [self.improved(*start) for start in starts]
        value, gamma = min(found, key=lambda answer: answer[0], default=(math.inf, None))
        return (value, self.back @ gamma) if value < math.inf else (math.inf, None)


def brute_force(case):
    """Return the optimum and a β that attains it, or (inf, None) if no hyperplane is allowed."""
    predictors = range(case.d - 1)
    most = case.d - 1 if case.max_features is None else min(case.max_features, case.d - 1)
    sizes = range(most + 1) if case.penalty and case.penalty[0] == "l0" else [most]
    answers = [
        _Search(case, unused).best()
        for size in sizes
        for unused in itertools.combinations(predictors, case.d - 1 - size)
    ]
    return min(answers, key=lambda answer: answer[0])
