"""A primal-dual interior-point method for piecewise linear-quadratic (PLQ) objectives.

It minimises cost·x + Σ_k h_k(s_k) with s = A x + offsets, where each term has the form

    h(s) = max { u·s − softness·u²/2 : low ≤ u ≤ high }.

That covers a square (no limits), an absolute value or a hinge (no softness), Huber's loss (both),
an inequality (one limit at 0, the other infinite) and an equality (neither limits nor softness).
The maximising u is the term's multiplier. The method is Mehrotra's predictor-corrector on the
optimality conditions

    Aᵀu + cost = 0,   s − softness·u − ν₊ + ν₋ = 0,   ν₊ (high − u) = ν₋ (u − low) = μ,

as μ falls to 0. It takes 10 to 30 factorisations whatever the size, where pivoting takes several
steps for each unknown. So it is the method for many unknowns.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from planefit.numerics import EPS, TINY, Floats, Indices, Mask, upper_median
from planefit_plugins.engines.lazy import scipy
from planefit_plugins.engines.meter import Meter, matrix_work

# The relative duality gap at which to stop. The Newton system's condition number grows as its
# inverse, so little more can be had in float64.
_GAP = 1e-11
_MAX_ITERATIONS = 80
# A step covers this fraction of the way to the nearest limit.
_STEP_FRACTION = 0.995
# The method has stalled after so many steps in a row that are shorter than this.
_STALLED_STEPS, _SHORT_STEP = 4, 1e-3
# Without limits the first Newton step is exact, and the others are iterative refinement.
_REFINEMENTS = 4
# In the Newton system an equality of length 1 is a square, this much stiffer than any other term.
# Each step then leaves about the inverse of this of its violation, as in the method of multipliers.
_EQUALITY_STIFFNESS = 1e5
# In the stopping test, no residual counts as more than this multiple of the median offset.
# Otherwise one response of 1e15 would make every fit look converged.
_WINSOR_LIMIT = 1e3
# Row 0 of `slacks` and `duals` belongs to the upper limit, and row 1 to the lower.
_SIDES = np.array([[1.0], [-1.0]])

#: From the right-hand sides (g, h) to the (Δx, Δu) with C Δu − A Δx = g and Aᵀ Δu = −h.
NewtonSolver: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Terms:
    """The parameters of some PLQ terms, each of shape (terms,)."""

    offsets: Floats
    low: Floats
    high: Floats
    softness: Floats

    @classmethod
    def of(
        cls,
        offsets: Floats,
        low: Floats | float = -np.inf,
        high: Floats | float = np.inf,
        softness: Floats | float = 0.0,
    ) -> Terms:
        """Return a term for each offset. A single number stands for all of them."""
        return cls(offsets, *(np.full(len(offsets), each) for each in (low, high, softness)))

    @classmethod
    def joined(cls, parts: Sequence[Terms]) -> Terms:
        """Return the terms of all the parts, in order."""
        names = "offsets", "low", "high", "softness"
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def iteration_work(rows: int, unknowns: int) -> float:
    """Return the nominal seconds to form and factorise one Newton system."""
    small, large = sorted((rows, unknowns))
    return matrix_work(small**2 * (large + small / 2) + 100 * rows * unknowns)


class _Matrix:
    """A: the dense `rows`, followed by one row of the identity for each of `coordinates`."""

    def __init__(self, rows: Floats, coordinates: Indices, quadratic: int, meter: Meter) -> None:
        self.rows, self.coordinates, self.meter = rows, coordinates, meter
        self.m, self.q = rows.shape
        #: The first so many rows are plain squares, whose part of the system never changes.
        self.quadratic = quadratic
        self._quadratic_gram: Floats | None = None

    def times(self, x: Floats) -> Floats:
        return np.concatenate([self.rows @ x, x[self.coordinates]])

    def transposed_times(self, u: Floats) -> Floats:
        return u[: self.m] @ self.rows + self._by_unknown(u[self.m :])

    def _by_unknown(self, values: Floats) -> Floats:
        return np.bincount(self.coordinates, values, self.q).astype(np.float64)

    def factorised(self, compliance: Floats) -> NewtonSolver:
        """Factorise the Newton system for C = diag(compliance), in its smaller dimension."""
        diagonal = self._by_unknown(1 / compliance[self.m :])
        if self.m < self.q and np.count_nonzero(diagonal == 0) < self.m:
            return self._in_multipliers(compliance, diagonal)
        return self._in_unknowns(compliance, diagonal)

    def _in_unknowns(self, compliance: Floats, diagonal: Floats) -> NewtonSolver:
        """Eliminate Δu, which leaves the q × q matrix Aᵀ C⁻¹ A."""

        def gram(part: slice) -> Floats:
            scaled = self.rows[part] / np.sqrt(compliance[part, None])
            self.meter.add(matrix_work(scaled.size * (self.q + 100)))
            return scaled.T @ scaled

        if self._quadratic_gram is None:
            self._quadratic_gram = gram(slice(self.quadratic))
        # `_cholesky_solver` restores the diagonal, so the constant part needs no copy.
        matrix = self._quadratic_gram
        if self.quadratic < self.m:
            matrix = matrix + gram(slice(self.quadratic, self.m))
        self.meter.add(matrix_work(self.q**3 / 2 + 50 * self.rows.size))
        inverse_times = _cholesky_solver(matrix, diagonal)

        def solve(g: Floats, h: Floats) -> tuple[Floats, Floats]:
            step = -inverse_times(h + self.transposed_times(g / compliance))
            return step, (self.times(step) + g) / compliance

        return solve

    def _in_multipliers(self, compliance: Floats, diagonal: Floats) -> NewtonSolver:
        """Eliminate Δx, which leaves the m × m matrix C + A E⁻¹ Aᵀ, for E = diag(diagonal).

        The few unknowns with E = 0, such as an intercept, get a Schur complement.
        """
        m, free = self.m, diagonal == 0
        inverses = 1 / np.where(free, np.inf, diagonal)
        scaled, border = self.rows * np.sqrt(inverses), self.rows[:, free]
        self.meter.add(iteration_work(m, self.q))
        inverse_times = _cholesky_solver(scaled @ scaled.T, compliance[:m])
        pulled = inverse_times(border)
        schur_inverse = np.linalg.pinv(border.T @ pulled)

        def solve(g: Floats, h: Floats) -> tuple[Floats, Floats]:
            h = h + self._by_unknown(g[m:] / compliance[m:])
            change = inverse_times(g[:m] - self.rows @ (h * inverses))
            free_step = -schur_inverse @ (h[free] + change @ border)
            change += pulled @ free_step
            step = -(h + change @ self.rows) * inverses
            step[free] = free_step
            return step, np.append(change, (step[self.coordinates] + g[m:]) / compliance[m:])

        return solve


def _cholesky_solver(matrix: Floats, diagonal: Floats) -> Callable[[Floats], Floats]:
    """Return b ↦ (matrix + diag(diagonal))⁻¹ b, for a positive semi-definite matrix.

    Near the optimum, rounding can make the sum indefinite. The diagonal is then raised by the
    least fraction that cures that. The step is inexact, and the next one corrects it.
    """
    original = matrix.diagonal().copy()
    entries = original + diagonal
    entries[entries == 0] = 1.0
    for fraction in (4 * EPS, 1e-13, 1e-11, 1e-8, 1e-4):
        np.fill_diagonal(matrix, entries * (1 + fraction))
        try:
            factor = scipy("linalg").cho_factor(matrix.T, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            continue
        finally:
            np.fill_diagonal(matrix, original)
        return lambda b: scipy("linalg").cho_solve(factor, b, check_finite=False) if b.size else b
    return lambda b: np.full(b.shape, np.nan)


@dataclass(frozen=True)
class Iterate:
    """Where the method stopped. The multipliers are within their limits wherever that is."""

    x: Floats  # (q,)
    multipliers: Floats  # (terms,)
    #: (terms,): each multiplier's distance from its nearer limit.
    slacks: Floats


def minimise_terms(
    rows: Floats, coordinates: Indices, terms: Terms, cost: Floats, unit: float, meter: Meter
) -> Iterate:
    """Minimise from x = 0.

    The first terms belong to `rows` (m, q), and each of the others to one of the `coordinates`
    of x. `unit` is the size of the objective, which a move of 1 in x should change by about that.
    """
    limits = np.stack([terms.high, terms.low]) / unit
    limited, softness, cost = np.isfinite(limits), terms.softness * unit, cost / unit
    unlimited = ~limited.any(axis=0)
    equalities = unlimited & (softness == 0)
    quadratic = int(np.argmin(np.append((unlimited & ~equalities)[: len(rows)], False)))
    matrix, count = _Matrix(rows, coordinates, quadratic, meter), np.count_nonzero(limited)
    lengths = np.append(np.sqrt(np.einsum("ij,ij->i", rows, rows)), np.ones(len(coordinates)))
    u, slacks, duals = _start(terms.offsets, lengths, limits)
    x, s = np.zeros(matrix.q), terms.offsets
    largest = np.full(len(s), np.inf)
    largest[: matrix.m] = _WINSOR_LIMIT * upper_median(np.abs(s[: matrix.m])) or np.inf
    # The equations are linear, so a step of length t leaves 1 − t of their residuals.
    infeasibility, short_steps, newton = 1.0, 0, None
    for _ in range(_MAX_ITERATIONS if count else _REFINEMENTS):
        if newton is None or count:
            compliance = np.maximum(softness + (duals / slacks).sum(axis=0), TINY**0.5)
            if equalities.any():
                stiffest = (lengths**2 / compliance)[~equalities].max()
                compliance[equalities] = 1 / (_EQUALITY_STIFFNESS * stiffest)
            newton = matrix.factorised(compliance)
            if equalities.any():
                newton = _refining(newton, matrix)
        meter.tick(100, 150 * len(s))
        residuals = s - softness * u, matrix.transposed_times(u) + cost
        step, change, dual_change, length = _predictor_corrector(
            newton, *residuals, slacks, duals, limited
        )
        if not np.isfinite(step @ step + change @ change):
            break
        x, u = x + length * step, u + length * change
        slacks, duals = slacks - length * _SIDES * change * limited, duals + length * dual_change
        s = matrix.times(x) + terms.offsets
        infeasibility *= 1 - length
        short_steps = short_steps + 1 if length < _SHORT_STEP else 0
        size = np.abs(u) @ np.minimum(np.abs(s), largest) + abs(cost @ x)
        converged = np.vdot(slacks, duals) <= _GAP * size + EPS**2 and infeasibility <= _GAP
        if (count and converged) or short_steps == _STALLED_STEPS or meter.exhausted:
            break
    nearest = np.where(limited, slacks, np.inf).min(axis=0)
    return Iterate(x, np.clip(u * unit, terms.low, terms.high), nearest * unit)


def _refining(newton: NewtonSolver, matrix: _Matrix) -> NewtonSolver:
    """Add a step of iterative refinement, for the digits that stiff equalities cost a solve."""

    def solve(g: Floats, h: Floats) -> tuple[Floats, Floats]:
        step, change = newton(g, h)
        more, correction = newton(np.zeros(len(g)), h + matrix.transposed_times(change))
        return step + more, change + correction

    return solve


def _start(s: Floats, lengths: Floats, limits: Floats) -> tuple[Floats, Floats, Floats]:
    """Return u, its distances from the limits (2, terms), and their duals ν (2, terms).

    u is 0 where the limits allow, and each product of a slack and its dual is at least 1 / terms,
    so that the duality gap is about the objective. An absent limit has slack 1 and dual 0.
    """
    limited, mu = np.isfinite(limits), 1 / len(s)
    inward = np.minimum((limits[0] - limits[1]) / 2, mu / (np.abs(s) + lengths / 10 + TINY**0.25))
    u = np.where(limits[1] == 0, inward, np.where(limits[0] == 0, -inward, 0.0))
    slacks = np.where(limited, _SIDES * (limits - u), 1.0)
    # A row beyond a limit's kink starts with ν = |s|, unless that would dwarf all the others.
    duals = np.minimum(np.maximum(_SIDES * s, 0.0), 1 / slacks) + mu / slacks
    return u, slacks, duals * limited


def _predictor_corrector(
    newton: NewtonSolver, r: Floats, h: Floats, slacks: Floats, duals: Floats, limited: Mask
) -> tuple[Floats, Floats, Floats, float]:
    """Return Mehrotra's Δx, Δu and Δν, and the length of step that stays inside the limits.

    `r` is s − softness·u, and `h` is Aᵀu + cost.
    """

    def towards(products: Floats) -> tuple[Floats, Floats, Floats, Floats, float]:
        """Take the Newton step that aims each slack × dual at its entry of `products`."""
        aims = products / slacks
        step, change = newton(r - aims[0] + aims[1], h)
        slack_change = -_SIDES * change * limited
        dual_change = aims - duals - duals * slack_change / slacks
        rates = np.maximum(-slack_change / slacks, -dual_change / np.where(limited, duals, 1.0))
        return step, change, slack_change, dual_change, float(rates.max())

    step, change, slack_change, dual_change, rate = towards(np.zeros(slacks.shape))
    if not limited.any():
        return step, change, dual_change, 1.0
    gap, length = np.vdot(slacks, duals), 1 / max(rate, 1.0)
    predicted = np.vdot(slacks + length * slack_change, duals + length * dual_change)
    target = (predicted / gap) ** 3 * gap / np.count_nonzero(limited)
    # The second-order term is trusted only as far as the predictor could go.
    correction = length * slack_change * dual_change
    step, change, _, dual_change, rate = towards((target - correction) * limited)
    return step, change, dual_change, _STEP_FRACTION / max(rate, _STEP_FRACTION)
