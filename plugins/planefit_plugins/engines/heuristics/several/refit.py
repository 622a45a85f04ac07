"""Least squares for many hyperplanes at once, leaning on the problem's options.

Each θ minimises θᵀGθ along the direction in which points project onto it. A broken constraint, or
a coefficient that must go, is then imposed as an equality, which changes G⁻¹ by rank one. No
equality is ever released, so this only guides a search: what it finds is repaired and solved again.
"""

import numpy as np

import planefit
from planefit_plugins.arrays import TINY, Floats, Mask

# The pull towards the present θ, beside a Gram matrix with a unit diagonal. It holds a hyperplane
# with too few rows in place, and moves no fixed point.
_PROXIMITY = 1e-11
# A coefficient with this share of the largest effect is 0, and a constraint so nearly met is met.
_NEGLIGIBLE = 1e-5


class Refit:
    """One frame's hyperplanes. Each θ has N = 1, and lies below rows with a negative residual."""

    def __init__(self, frame: planefit.Frame) -> None:
        problem = frame.problem
        self.frame, self.problem, self.penalty = frame, problem, problem.penalty
        #: w = θ @ normals.T
        self.normals = np.column_stack([np.zeros(problem.d), frame.matrix])
        self.predictors = np.delete(np.arange(problem.d), problem.response)
        offsets = np.abs(problem.points[:: max(1, problem.n // 500)] - frame.anchor)
        self.reach = np.maximum(np.quantile(offsets, 0.9, axis=0), TINY**0.25)
        self.sparse = bool(problem.options & {"max_features", "l0"})
        self.walled = bool(problem.options & {"inequalities", "normal_within", "parallel_to"})

    def normalised(self, thetas: Floats) -> Floats:
        """Scale and orient each θ. One with no distances gets NaN."""
        signs = np.where(thetas @ self.normals[self.problem.response] > 0, -1.0, 1.0)
        norms = self.frame.dual_norm(thetas[..., 1:])
        return thetas * (signs / np.where(norms > 0, norms, np.nan))[..., None]

    def _coef(self, thetas: Floats) -> Floats:
        w = thetas @ self.normals.T
        return w[..., self.predictors] / w[..., self.problem.response, None]

    def _used(self, w: Floats) -> Mask:
        effects = np.abs(w) * self.reach
        return (effects > _NEGLIGIBLE * effects.max(axis=-1, keepdims=True))[..., self.predictors]

    def prices(self, thetas: Floats) -> Floats:
        """Return each θ's penalty."""
        assert self.penalty is not None
        if self.penalty.kind == "l0":
            return self.penalty.alpha * self._used(thetas @ self.normals.T).sum(axis=-1)
        power = 1 if self.penalty.kind == "l1" else 2
        return self.penalty.alpha * (np.abs(self._coef(thetas)) ** power).sum(axis=-1)

    def plane(self, theta: Floats) -> planefit.Plane:
        """Return θ in the user's coordinates, with exact zeros where the options count them."""
        plane = self.frame.plane(theta)
        if not self.sparse:
            return plane
        w = plane.normal.copy()
        effects = (np.abs(w) * self.reach)[self.predictors] * self._used(w)
        ranks = np.argsort(np.argsort(-effects, kind="stable"))
        most = self.problem.d if self.problem.max_features is None else self.problem.max_features
        w[self.predictors[(ranks >= most) | (effects == 0)]] = 0.0
        return planefit.Plane(w, plane.anchor, plane.level)

    def __call__(self, grams: Floats, thetas: Floats) -> Floats:
        """Refit (count, width) θ. Under a penalty, θᵀGθ must be in the objective's units."""
        if self.penalty is not None and self.penalty.kind != "l0":
            grams = grams + self._curvature(thetas)
        diagonal = np.einsum("bii->bi", grams)
        top = diagonal.max(axis=1, keepdims=True)
        diagonal = np.where(top > 0, np.maximum(diagonal, _PROXIMITY * top), 1.0)
        lengths = np.sqrt(diagonal)
        scales = lengths[:, :, None] * lengths[:, None, :]
        scaled = np.nan_to_num(grams / scales) + _PROXIMITY * np.eye(thetas.shape[1])
        inverses = np.linalg.inv(scaled) / scales
        moved = _times(inverses, _PROXIMITY * diagonal * thetas)
        pulls = np.zeros(thetas.shape)
        pulls[:, 1:] = self.frame.direction(thetas[:, 1:])
        _impose(inverses, moved, pulls, 1.0)
        if self.sparse:
            self._thin(inverses, moved)
        for _ in range(thetas.shape[1] - 1 if self.walled else 0):
            if not (inequalities := self._broken(inverses, moved)).any():
                break
            _impose(inverses, moved, inequalities, 0.0)
        moved = self.normalised(moved)
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, thetas)

    def _curvature(self, thetas: Floats) -> Floats:
        """Return the quadratic form that is the l2 penalty, or that touches the l1 from above."""
        assert self.penalty is not None
        rows = self.normals[self.predictors] / (thetas[0] @ self.normals[self.problem.response])
        shares = np.ones((len(thetas), len(rows)))
        if self.penalty.kind == "l1":
            least = _NEGLIGIBLE * self.reach[self.problem.response] / self.reach[self.predictors]
            shares /= 2 * (np.abs(self._coef(thetas)) + least)
        return self.penalty.alpha * (rows.T * shares[:, None, :]) @ rows

    def _thin(self, inverses: Floats, thetas: Floats) -> None:
        """Drop the coefficient that is missed least, while there are too many or it pays to."""
        rows, each = self.normals[self.predictors], np.arange(len(thetas))
        most = len(rows) if self.problem.max_features is None else self.problem.max_features
        alpha = self.penalty.alpha if self.penalty and self.penalty.kind == "l0" else 0.0
        freedom = np.vecdot(rows @ inverses, rows)
        gone = np.zeros(freedom.shape, dtype=bool)
        for left in range(len(rows), 0, -1):
            losses = np.where(gone, np.inf, (thetas @ rows.T) ** 2 / np.maximum(freedom, TINY))
            least = losses.argmin(axis=1)
            going = (losses[each, least] < alpha) | (left > most)
            if not going.any():
                break
            gone[each, least] |= going
            changes = _impose(inverses, thetas, rows[least] * going[:, None], 0.0)
            freedom -= (changes @ rows.T) ** 2

    def _broken(self, inverses: Floats, thetas: Floats) -> Floats:
        """Return, for each θ, the row g whose g·θ ≥ 0 is dearest to restore, or zeros."""
        cone, w = self.problem.constraints, thetas @ self.normals.T
        assert cone is not None
        signs = np.where(w[:, self.problem.response] > 0, -1.0, 1.0)
        inequalities = [self.frame.pulled(cone.inequalities)[0] * signs[:, None, None]]
        for angle, side in ((cone.within, 1.0), (cone.outside, -1.0)):
            if angle is not None:
                half = np.copysign(angle.sine, w @ angle.axis)[:, None]
                tangents = side * (half * angle.axis - angle.cosine * angle.bearing(w))
                inequalities.append((tangents @ self.normals)[:, None, :])
        rows = np.concatenate(inequalities, axis=1)
        values, sizes = _times(rows, thetas), _times(np.abs(rows), np.abs(thetas))
        losses = values**2 / np.maximum(np.vecdot(rows @ inverses, rows), TINY)
        losses = np.where(values < -_NEGLIGIBLE * sizes, losses, 0.0)
        each, worst = np.arange(len(rows)), losses.argmax(axis=1)
        return rows[each, worst] * (losses[each, worst] > 0)[:, None]


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _impose(inverses: Floats, thetas: Floats, rows: Floats, value: float) -> Floats:
    """Make each row·θ the value, in place and at the least cost. Return the c of G⁻¹ −= ccᵀ."""
    moves = _times(inverses, rows)
    freedom = np.vecdot(moves, rows)
    lengths = np.sqrt(np.where(freedom > 0, freedom, np.inf))[:, None]
    moves /= lengths
    thetas += moves * (value - np.vecdot(rows, thetas))[:, None] / lengths
    inverses -= moves[:, :, None] * moves[:, None, :]
    return moves
