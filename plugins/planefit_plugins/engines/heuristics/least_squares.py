"""The batched refit: least squares for many hyperplanes at once, under the problem's options.

Each θ minimises θᵀGθ along the direction k in which points project onto it, so with k·v held.
Since N(v) ≥ k·v, the true distances are then no larger than the residuals that were minimised.

The options are met only nearly: angles are linearised, and predictors are dropped greedily. That is
enough to guide a search, whose finalists are solved again exactly.
"""

from functools import cached_property
from typing import Any

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, Indices, Mask, sample_of
from planefit_plugins.engines.options import ENGINE_OPTIONS, options_of

# A proximal term, ridge × ‖change of θ‖², beside a Gram matrix scaled to a unit diagonal. It holds
# a hyperplane with too few rows in place, and does not move one that is already optimal.
_RIDGE = 1e-11
# The last diagonal entry of a Gram matrix is scaled as if it were at least this part of the first.
_LAST_COLUMN = 1e-4
# A coefficient with this share of the largest effect counts as 0.
_NEGLIGIBLE = 1e-5
# Rounds of Hildreth's method. One is exact for one constraint.
_SWEEPS = 20
# Those rounds may leave a violation of this fraction of θ where the constraints can be met.
_NEARLY_ALLOWED = 1e-3
# Two moves from the unconstrained fit go to the same side if their cosine is at least this.
_SAME_SIDE = 0.9


class Refit:
    """Refits and normalises the hyperplanes of one frame, and computes their penalties."""

    def __init__(self, frame: planefit.Frame) -> None:
        problem = frame.problem
        self.frame, self.problem, self.penalty = frame, problem, problem.penalty
        self.options = options_of(frame)
        self.sparse = bool(problem.options & {"max_features", "l0"})
        #: Whether there are inequalities or angles. The frame itself meets the equalities.
        self.constrained = bool(problem.options & (ENGINE_OPTIONS - {"l1", "l2"}))
        #: The least Cholesky pivot of the last refit without options. Near 0, it lost digits.
        self.least_pivot = 1.0

    @cached_property
    def _normals(self) -> Floats:
        """(d, width), with w = normals @ θ."""
        return np.column_stack([np.zeros(self.problem.d), self.frame.matrix])

    @cached_property
    def _predictors(self) -> Indices:
        return np.delete(np.arange(self.problem.d), self.problem.response)

    @cached_property
    def _spreads(self) -> Floats:
        """The typical size of each column, which turns a coefficient into its effect."""
        offsets = np.abs(sample_of(self.problem.points, 500) - self.frame.anchor)
        return np.maximum(np.quantile(offsets, 0.9, axis=0), TINY**0.25)

    def normalised(self, thetas: Floats) -> Floats:
        """Scale each θ to N = 1, so that residuals are distances. One with N = 0 is not finite."""
        return thetas / self.frame.dual_norm(thetas[..., 1:])[..., None]

    def directions(self, thetas: Floats) -> Floats:
        """Return (0, k) for each θ, where k is the direction in which points project onto it."""
        directions = np.zeros(thetas.shape)
        directions[:, 1:] = self.frame.direction(thetas[:, 1:])
        return directions

    def oriented(self, thetas: Floats) -> Floats:
        """Return each θ or its opposite, whichever is nearer to the inequalities."""
        return thetas if self.options is None else self.options.oriented(thetas)

    def upright(self, thetas: Floats) -> Floats:
        """Return each θ or its opposite, so that rows above it have a positive residual."""
        above = thetas @ self._normals[self.problem.response] > 0
        return np.where(above[..., None], thetas, -thetas)

    def penalties(self, thetas: Floats) -> Floats:
        """Return each θ's penalty."""
        assert self.penalty is not None
        if self.penalty.kind == "l0":
            used = self._by_term(self._used(thetas @ self._normals.T))
            return self.penalty.alpha * used.sum(axis=-1)
        assert self.options is not None
        return self.options.penalty_cost(thetas)

    @cached_property
    def _owners(self) -> Indices:
        """The index of each predictor's term. A term's columns are neighbours."""
        if "terms" not in self.problem.options:
            return np.arange(len(self._predictors))
        sizes = [len(term.columns) for term in self.problem.terms]
        return np.repeat(np.arange(len(sizes)), sizes)

    def _by_term(self, values: Any) -> Any:
        """Return the largest of the predictors' values in each term, along the last axis."""
        if "terms" not in self.problem.options:
            return values
        return np.maximum.reduceat(values, np.unique(self._owners, return_index=True)[1], axis=-1)

    def _used(self, w: Floats) -> Mask:
        effects = np.abs(w) * self._spreads
        return (effects > _NEGLIGIBLE * effects.max(axis=-1, keepdims=True))[..., self._predictors]

    def plane(self, theta: Floats) -> planefit.Plane:
        """Return θ in the user's coordinates, with exact zeros where the options count them."""
        plane = self.frame.plane(theta)
        if not self.sparse:
            return plane
        w = plane.normal.copy()
        effects = (np.abs(w) * self._spreads)[self._predictors] * self._used(w)
        ranks = np.argsort(np.argsort(-self._by_term(effects), kind="stable"))[self._owners]
        most = self.problem.d if self.problem.max_features is None else self.problem.max_features
        w[self._predictors[(ranks >= most) | (effects == 0)]] = 0.0
        return planefit.Plane(w, plane.anchor, plane.level)

    def __call__(self, grams: Floats, thetas: Floats, *, penalised: bool = True) -> Floats:
        """Refit normalised θ, (fits, width), to their Gram matrices, and normalise them again.

        If they are `penalised`, θᵀGθ must be in the objective's units.
        """
        if self.options is None and not self.sparse:
            return self.free(grams, thetas)
        directions = self.directions(thetas)
        moved = self.normalised(self._with_options(grams, directions, thetas, penalised))
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, thetas)

    def free(self, grams: Floats, thetas: Floats, directions: Floats | None = None) -> Floats:
        """Refit as if the problem had no inequalities, penalty or limit on its predictors."""
        from planefit_plugins.engines.heuristics.kernels import solve

        directions = self.directions(thetas) if directions is None else directions
        moved = thetas.copy()
        self.least_pivot = solve(grams, directions, moved, _RIDGE)
        # Along one axis, holding k·v holds N.
        return moved if self.problem.axis is not None else self.normalised(moved)

    def covariances(self, grams: Floats, directions: Floats) -> Floats:
        """Return each G⁻¹ among the moves that hold direction·θ."""
        inverses, _, held = _regular_inverses(grams, directions)
        _impose(inverses, np.zeros(held.shape), held, 0.0)
        return inverses

    def _with_options(
        self, grams: Floats, directions: Floats, thetas: Floats, penalised: bool
    ) -> Floats:
        """Solve the free problem by inverting G, and then impose each option through G⁻¹."""
        kind = self.penalty.kind if self.penalty and penalised else None
        alpha = self.penalty.alpha if self.penalty and penalised else 0.0
        slopes = np.empty((0, thetas.shape[1]))
        if kind in ("l1", "l2"):
            # These penalties are for the vertical residual, where N = 1 makes w_response ±1.
            slopes = self._normals[self._predictors]
        if kind == "l2":
            grams, slopes = grams + alpha * slopes.T @ slopes, slopes[:0]
        inverses, ridges, held = _regular_inverses(grams, directions)
        unrestricted, moved = inverses.copy(), _times(inverses, ridges * thetas)
        _impose(inverses, moved, held, np.vecdot(held, thetas))
        if self.sparse:
            drop = self._drop_terms if "terms" in self.problem.options else self._drop_predictors
            drop(inverses, moved, alpha if kind == "l0" else 0.0)
        if self.constrained or len(slopes):
            free = moved.copy()
            self._restrict(inverses, unrestricted, moved, free, slopes, alpha)
            if self._has_pieces:
                staying = free.copy()
                self._restrict(inverses, unrestricted, staying, thetas, slopes, alpha)
                moved = self._chosen(free, moved, staying)
        return moved

    @cached_property
    def _has_pieces(self) -> bool:
        """Whether the allowed θ of one direction may form a set that is not convex.

        The tangents at the unconstrained fit then pick the nearest convex piece, which may be empty
        or poor. So a second refit stays in the piece where θ was.
        """
        if self.options is None or (cone := self.options.constraints) is None:
            return False
        return cone.outside is not None or len(self.options.inequalities) > 0

    def _chosen(self, free: Floats, nearest: Floats, staying: Floats) -> Floats:
        """Choose between the refits in the piece `nearest` to the `free` fit, and in θ's own.

        Always taking the better would send all the starts to one piece. So a fit stays in its own,
        unless that fails, or the nearest lies on the same side of the free fit.
        """
        assert self.options is not None
        both = np.stack([nearest, staying])
        violations = self.options.violation(both)
        allowed = violations <= _NEARLY_ALLOWED * np.abs(both).max(axis=-1)
        moves = both - free
        apart = np.vecdot(*moves) < _SAME_SIDE * np.linalg.norm(moves, axis=-1).prod(axis=0)
        stays = np.where(allowed.all(axis=0), apart, violations[1] < violations[0])
        return np.where(stays[:, None], staying, nearest)

    def _drop_predictors(self, inverses: Floats, thetas: Floats, alpha: float) -> None:
        """Backward elimination, while there are too many or one gains less than its cost α."""
        rows, each = self._normals[self._predictors], np.arange(len(thetas))
        most = len(rows) if self.problem.max_features is None else self.problem.max_features
        variances = np.vecdot(rows @ inverses, rows)
        gone = np.zeros(variances.shape, dtype=bool)
        for left in range(len(rows), 0, -1):
            losses = np.where(gone, np.inf, (thetas @ rows.T) ** 2 / np.maximum(variances, TINY))
            least = losses.argmin(axis=1)
            going = (losses[each, least] < alpha) | (left > most)
            if not going.any():
                break
            gone[each, least] |= going
            changes = _impose(inverses, thetas, rows[least] * going[:, None], 0.0)
            variances -= (changes @ rows.T) ** 2

    def _drop_terms(self, inverses: Floats, thetas: Floats, alpha: float) -> None:
        """The same for whole terms. Setting coefficients b of covariance V to 0 loses bᵀV⁻¹b."""
        blocks = [self._normals[[*term.columns]] for term in self.problem.terms]
        most = len(blocks) if self.problem.max_features is None else self.problem.max_features
        gone = np.zeros((len(thetas), len(blocks)), dtype=bool)
        for left in range(len(blocks), 0, -1):
            losses = np.empty(gone.shape)
            for k, rows in enumerate(blocks):
                b, covariances = thetas @ rows.T, np.nan_to_num(rows @ inverses @ rows.T)
                precisions = np.asarray(np.linalg.pinv(covariances, hermitian=True), dtype=float)
                losses[:, k] = np.vecdot(b, _times(precisions, b))
            losses[gone] = np.inf
            going = (losses.min(axis=1) < alpha) | (left > most)
            if not going.any():
                break
            for k, rows in enumerate(blocks):
                leaving = going & (losses.argmin(axis=1) == k)
                gone[:, k] |= leaving
                for row in rows if leaving.any() else ():
                    _impose(inverses, thetas, row * leaving[:, None], 0.0)

    def _restrict(
        self,
        inverses: Floats,
        unrestricted: Floats,
        thetas: Floats,
        near: Floats,
        slopes: Floats,
        alpha: float,
    ) -> None:
        """Move each θ to the minimum of θᵀGθ + α Σ |slopes @ θ| under the inequalities.

        `inverses` moves θ within the equalities imposed so far, and `unrestricted` without them.
        The angles are replaced by their tangents at `near`.
        """
        from planefit_plugins.engines.heuristics.kernels import hildreth

        assert self.options is not None
        inequalities = self.options.rows(near)
        penalty_rows = np.broadcast_to(slopes, (len(thetas), *slopes.shape))
        rows = np.ascontiguousarray(np.concatenate([inequalities, penalty_rows], axis=1))
        moves = rows @ inverses
        # A row that the equalities fix cannot be moved to, and its move is only rounding.
        moves *= (np.vecdot(moves, rows) > 1e-9 * np.vecdot(rows @ unrestricted, rows))[..., None]
        limits = [(0.0, np.inf)] * inequalities.shape[1] + [(-alpha / 2, alpha / 2)] * len(slopes)
        hildreth(rows, moves, np.array(limits).reshape(-1, 2), thetas, _SWEEPS)


def _regular_inverses(grams: Floats, directions: Floats) -> tuple[Floats, Floats, Floats]:
    """Invert G + diag(ridges) + u uᵀ, as in `kernels.solve`. Return those, the ridges and u.

    u is the direction, scaled to suit G.
    """
    diagonals = np.einsum("bii->bi", grams)
    smallest = _RIDGE * np.where(diagonals[:, :1] > 0, diagonals[:, :1], 1.0)
    lengths = np.sqrt(np.maximum(diagonals, smallest))
    # The last column is 0 if the rows lie on the reference hyperplane, as with a constant response.
    # Its huge inverse would then make every constraint look fixed by the equalities.
    lengths[:, -1] = np.maximum(lengths[:, -1], np.sqrt(smallest[:, 0] * _LAST_COLUMN / _RIDGE))
    units = directions / lengths
    units /= np.abs(units).max(axis=1, keepdims=True)
    scales = lengths[:, :, None] * lengths[:, None, :]
    regular = grams / scales + units[:, :, None] * units[:, None, :]
    regular[~np.isfinite(regular)] = 0.0
    inverses = np.linalg.inv(regular + _RIDGE * np.eye(grams.shape[1])) / scales
    return inverses, _RIDGE * lengths**2, units * lengths


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _impose(inverses: Floats, thetas: Floats, rows: Floats, values: Floats | float) -> Floats:
    """Impose one equality row·θ = value on each fit, in place, as in restricted least squares.

    With c = G⁻¹ row / √(rowᵀ G⁻¹ row), θ moves along c, which raises θᵀGθ the least, and G⁻¹
    becomes G⁻¹ − ccᵀ, so that later moves keep the equality. Return each c, (fits, width).
    """
    moves = _times(inverses, rows)
    variances = np.vecdot(moves, rows)
    lengths = np.sqrt(np.where(variances > 0, variances, np.inf))[:, None]
    moves /= lengths
    thetas += moves * (values - np.vecdot(rows, thetas))[:, None] / lengths
    inverses -= moves[:, :, None] * moves[:, None, :]
    return moves
