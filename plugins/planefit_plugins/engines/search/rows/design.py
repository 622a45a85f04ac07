"""The arrays on which the least squares bounds work, with their allowances for rounding.

For every hyperplane θ that the problem allows, and any weights 0 ≤ ω ≤ 1,

    Σ ω_i ε_i² ≤ Q   implies   Σ ω_i (z_i·θ)² − Σ slack_j θ_j² ≤ shift(Q) · θᵀMθ

for one of the matrices M in `forms`, and for some z whose entries are within a share
2 (width + 4) EPS of those in `rows`. docs/row-bounds.md derives this.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import planefit
from planefit.numerics import EPS, Floats, Indices
from planefit_plugins.engines.search.driver import ordinary_rows
from planefit_plugins.engines.search.rows.discrete import discrete_columns

#: Each extreme direction of a polyhedral ball is searched by itself, so they must be few.
MAX_DIRECTIONS = 32
# The allowance for rounding grows with the largest row, so a row that is further out than this
# in the white columns is scaled down. That can only lower a bound, and lowers it little: the row
# still outweighs a hundred ordinary ones a hundred times.
_MAX_LEVERAGE = 128.0
# Nor is any residual larger than this, so that no sum of products overflows.
_MAX_RESIDUAL = 1e30
# The least shift and the least slack, which covers every underflow.
_LEAST_SHIFT, _LEAST_SLACK = 1e-50, 1e-200
# Rows are padded to a multiple of this.
_LANES = 8
#: Factors LDLᵀ are trusted while the diagonal of L|D|Lᵀ is within such a multiple of the matrix's.
#: It exceeds 1 only after a negative pivot. Under one direction, that pivot is the last.
LEAST_GROWTH, _MOST_GROWTH = 2.0, 1024.0


@dataclass(frozen=True, eq=False)
class _Euclidean(planefit.Residual):
    """N(w) = ‖scales × w‖₂."""

    name = "euclidean"
    scales: Floats

    def dual_norm(self, w: Floats) -> Floats:
        return np.linalg.norm(w * self.scales, axis=-1)

    def euclidean_factor(self, d: int) -> Floats:
        return np.diag(self.scales)


def form_count(problem: planefit.Problem) -> int | None:
    """Return of how many quadratic forms N² is the largest, or None if it is not of a few."""
    residual, d = problem.residual, problem.d
    if problem.axis is not None or residual.is_euclidean(d):
        return 1
    count = residual.extreme_point_count(d)
    return count if count and count <= MAX_DIRECTIONS else None


def relaxed(problem: planefit.Problem) -> planefit.Problem:
    """Return a problem of one hyperplane, with no higher objective, that least squares can bound.

    It has no penalty, and no constraint but the equalities. A norm that is neither Euclidean nor
    a small polytope is replaced by a Euclidean one that is nowhere below it.
    """
    residual, d = problem.residual, problem.d
    if form_count(problem) is None:
        # Any norm is at most Σ |w_j| N(e_j), which is an ℓ1 norm.
        scales, nu = residual.scaled_exponent(d) or (residual.dual_norm(np.eye(d)), 1.0)
        residual = _Euclidean(scales * d ** max(1 / nu - 0.5, 0.0) * (1 + 8 * EPS))
    elif problem.options <= {"sample_weight"}:
        return problem
    cone = None
    if "equalities" in problem.options and problem.constraints is not None:
        cone = planefit.Constraints(problem.constraints.equalities, np.empty((0, d + 1)))
    return replace(
        problem, residual=residual, constraints=cone, penalty=None, max_features=None, count=1
    )


@dataclass(frozen=True)
class Design:
    """A problem's rows and norm, in coordinates in which some of the rows are white."""

    rows: Floats  # (n, width): z_i
    slack: Floats  # (width,)
    forms: Floats  # (forms, width, width)
    #: A distance of 1 is a residual of at most this, where θᵀMθ = 1.
    scale: float
    growth: float
    #: (discrete, n): but for a factor in each row, the first columns of `rows` are these exactly.
    integers: Floats

    @cached_property
    def columns(self) -> Floats:
        """`rows` transposed, and padded with zeros so that vector instructions cover them."""
        n, width = self.rows.shape
        columns = np.zeros((width, -(-n // _LANES) * _LANES))
        columns[:, :n] = self.rows.T
        return columns

    def shifts(self, roots: Floats) -> Floats:
        """Return the shifts at which the kernels test whether Σ ω ε² ≥ root²."""
        with np.errstate(over="ignore"):
            return np.maximum((roots * self.scale) ** 2, _LEAST_SHIFT)

    def reordered(self, order: Indices) -> "Design":
        """Return it with the rows in this order."""
        return replace(self, rows=self.rows[order], integers=self.integers[:, order])

    def empty_span(self) -> tuple[Floats, Floats, Indices]:
        """Return the arrays of `bounds.extend_span`, for a set with no rows."""
        count = len(self.integers)
        remainders = np.zeros((count + 1, *self.integers.shape))
        skipped = np.zeros((count + 1, len(self.slack)), dtype=np.intp)
        remainders[0], skipped[0, :count] = self.integers, 1
        return remainders, np.ones(count + 1), skipped

    @classmethod
    def of(cls, problem: planefit.Problem, rows: Indices, about: planefit.Plane | None) -> "Design":
        """Whiten the `relaxed` problem on `rows`. The last column is the residual from `about`."""
        problem = relaxed(problem)
        rows, (discrete, integers) = ordinary_rows(problem, rows), discrete_columns(problem)
        with np.errstate(all="ignore"):
            if len(discrete):
                others = np.setdiff1d(np.arange(problem.d), discrete)
                if about is not None:
                    about = planefit.Plane(about.normal[others], about.anchor[others], about.level)
                frame = problem.on_columns(others).conditioned(rows, about=about)
                design, errors = _with_integers(frame, rows, integers)
            else:
                frame, integers = problem.conditioned(rows, about=about), integers[:0]
                # A fixed intercept leaves the first column 0.
                first = int(problem.fixed_point is not None)
                design, errors = frame.design[:, first:], _errors(frame)[:, first:]
            design, errors = _scaled_down(design, errors)
            width = design.shape[1]
            # The kernels allow for this share of each entry, in just the sets that have its row.
            # The rest of the error is charged to every set, so a far row must not add to it.
            errors = np.maximum(errors - 2 * (width + 4) * EPS * np.abs(design), 0.0)
            # (z·θ)² ≥ (1 − η)(ẑ·θ)² − (e·θ)²/η for any η in (0, 1). This η balances the two losses.
            squares = width * (errors**2).sum(axis=0)
            ratios = squares / ((design[rows] ** 2).sum(axis=0) + squares + _LEAST_SLACK)
            eta = min(max(math.sqrt(ratios.max()), 1e-12), 0.01)
            forms, scale = _forms(frame, width, eta)
        growth = _MOST_GROWTH if problem.axis is None else LEAST_GROWTH
        slack = 2 * squares / eta + _LEAST_SLACK
        return cls(design, slack, forms, scale * (1 + eta), growth, integers)


def _errors(frame: planefit.Frame) -> Floats:
    """Bound the rounding error of each entry of a frame's design."""
    return np.column_stack([frame.rounding(axis) for axis in np.eye(frame.design.shape[1])])


def _with_integers(frame: planefit.Frame, rows: Indices, integers: Floats) -> tuple[Floats, Floats]:
    """Return a design with these columns in place of the frame's intercept, and its errors."""
    discrete = integers.T * frame.design[:, :1]
    # Subtracting any multiple of them from the other columns is an exact change of variables.
    white, errors = frame.design[:, 1:], _errors(frame)[:, 1:]
    effects = np.linalg.lstsq(discrete[rows], white[rows], rcond=None)[0]
    errors += (len(integers) + 2) * EPS * (np.abs(white) + np.abs(discrete) @ np.abs(effects))
    design = np.hstack([discrete, white - discrete @ effects])
    return design, np.hstack([4 * EPS * np.abs(discrete), errors])


def _scaled_down(design: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Multiply each row by a power of two of at most 1, or by 0, to keep it within range."""
    sizes = np.abs(design) + errors
    excess = np.maximum(
        sizes[:, :-1].max(axis=1, initial=0.0) / _MAX_LEVERAGE, sizes[:, -1] / _MAX_RESIDUAL
    )
    factors = 2.0 ** -np.ceil(np.log2(np.maximum(excess, 1.0)))[:, None]
    usable = np.isfinite(excess)[:, None]
    scaled = np.ascontiguousarray(np.where(usable, design * factors, 0.0))
    return scaled, np.where(usable, errors * factors, 0.0)


def _forms(frame: planefit.Frame, width: int, eta: float) -> tuple[Floats, float]:
    """Return matrices M and a scale s, such that N(θ)² ≤ s² θᵀMθ for one of them."""
    problem = frame.problem
    factor = problem.residual.euclidean_factor(problem.d) if problem.axis is None else None
    directions = problem.residual.extreme_points(problem.d) if factor is None else factor
    pulled = frame.pulled(np.column_stack([np.zeros(len(directions)), directions]))
    scale = float(2.0 ** np.round(np.log2(np.abs(pulled[0]).max())))
    values, errors = np.zeros((2, len(directions), width))
    values[:, -frame.matrix.shape[1] :] = pulled[0][:, 1:] / scale
    errors[:, -frame.matrix.shape[1] :] = pulled[1][:, 1:] / scale
    # N is ‖Aθ‖₂ for one matrix A, or the largest |a·θ| over single rows.
    shape = (-1, 1, width) if factor is None else (1, -1, width)
    values, errors = values.reshape(shape), errors.reshape(shape)
    forms = values.transpose(0, 2, 1) @ values
    spare = width * (errors**2 * (2 / eta) + (values.shape[1] + 1) * EPS * values**2).sum(axis=1)
    np.einsum("gjj->gj", forms)[...] += spare
    return np.ascontiguousarray(forms), scale * (1 + eta)
