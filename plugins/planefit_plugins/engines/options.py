"""A problem's inequalities, angles and penalty, in the coordinates of a frame.

The frame itself carries the weights and the equalities. The inequalities hold for θ, not for −θ.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

import planefit
from planefit.numerics import EPS, TINY, Floats

#: The options that `FrameOptions` stands for, and those that every frame carries.
ENGINE_OPTIONS = frozenset({"inequalities", "normal_within", "parallel_to", "l1", "l2"})
FRAMED = frozenset({"sample_weight", "equalities"})
# A violation below this fraction of the largest entry of θ counts as none. Core removes it
# when the plane is reported.
_NEAR = 1e-10


@dataclass(frozen=True, eq=False)
class FrameOptions:
    """Linear functions of θ, each with a bound on the rounding of its entries."""

    #: (k, width), with inequalities @ θ ≥ 0.
    inequalities: Floats
    inequality_errors: Floats
    #: (d, width): w = normals @ θ.
    normals: Floats
    normal_errors: Floats
    constraints: planefit.Constraints | None
    penalty: planefit.Penalty | None

    @classmethod
    def of(cls, frame: planefit.Frame, extra_rows: Floats | None = None) -> FrameOptions:
        """Return those of the frame's problem, with any further rows g·β ≥ 0."""
        problem = frame.problem
        cone, rows = problem.constraints, np.empty((0, problem.d + 1))
        for more in (None if cone is None else cone.inequalities, extra_rows):
            rows = rows if more is None else np.vstack([rows, more])
        angled = cone if cone and (cone.within or cone.outside) else None
        normals = frame.pulled(np.eye(problem.d + 1)[1:])
        return cls(*_cleaned(*frame.pulled(rows)), *normals, angled, problem.penalty)

    def without_angles(self) -> FrameOptions:
        """Return the linear part, which is convex."""
        return replace(self, constraints=None)

    def without_intercept(self) -> FrameOptions:
        """Eliminate θ0 from the inequalities, by Fourier-Motzkin elimination.

        Each lower limit on θ0 is added to each upper limit, which cancels θ0. Some θ0 then meets
        the old inequalities exactly when v meets the new ones.
        """
        leads, both = (
            self.inequalities[:, 0],
            np.stack([self.inequalities, self.inequality_errors], axis=1),
        )
        low, high = (
            both[rows] / np.abs(leads[rows, None, None]) for rows in (leads > 0, leads < 0)
        )
        pairs = (low[:, None] + high).reshape(-1, *both.shape[1:])
        pairs[:, 1] += (
            2
            * EPS
            * (np.abs(low[:, None, 0]) + np.abs(high[:, 0])).reshape(len(pairs), both.shape[2])
        )
        pairs[:, :, 0] = 0.0
        inequalities, errors = _cleaned(
            *np.concatenate([both[leads == 0], pairs]).transpose(1, 0, 2)
        )
        return replace(self, inequalities=inequalities, inequality_errors=errors)

    @property
    def binds_intercept(self) -> bool:
        """Whether an inequality involves the intercept."""
        return bool(self.inequalities[:, 0].any())

    @property
    def degree(self) -> int:
        """The power to which the penalty raises each coefficient."""
        return 2 if self.penalty and self.penalty.kind == "l2" else 1

    def coefficients(self) -> tuple[Floats, Floats, Floats]:
        """Return the predictors' entries of w with their rounding, and the response's entry."""
        assert self.penalty is not None
        j = self.penalty.response
        return np.delete(self.normals, j, 0), np.delete(self.normal_errors, j, 0), self.normals[j]

    def penalty_cost(self, thetas: Floats) -> Floats:
        """Return the penalty of each θ."""
        if self.penalty is None:
            return np.zeros(thetas.shape[:-1])
        rows, _, lead = self.coefficients()
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            sizes = np.abs(thetas @ rows.T / (thetas @ lead)[..., None])
            return np.fmin(self.penalty.alpha * (sizes**self.degree).sum(axis=-1), np.inf)

    def with_penalty(self, roots: Floats, thetas: Floats, p: float) -> Floats:
        """Return the p-th root of each objective, given that of its loss."""
        if self.penalty is None:
            return roots
        with np.errstate(over="ignore"):
            return (roots**p + self.penalty_cost(thetas)) ** (1 / p)

    def tangents(self, thetas: Floats, half: float | None = None) -> Floats:
        """Return `Constraints.tangents` at each θ as functions of w, (..., rows, d)."""
        w = thetas @ self.normals.T
        if self.constraints is None:
            return np.empty((*w.shape[:-1], 0, w.shape[-1]))
        return self.constraints.tangents(w, half)

    def rows(self, thetas: Floats) -> Floats:
        """Return the inequalities and the tangents at each θ, (..., rows, width)."""
        inequalities = np.broadcast_to(
            self.inequalities, (*thetas.shape[:-1], *self.inequalities.shape)
        )
        if self.constraints is None:
            return inequalities
        return np.concatenate([inequalities, self.tangents(thetas) @ self.normals], axis=-2)

    def violation(self, thetas: Floats, least: float = 0.0) -> Floats:
        """Return how far each θ lies beyond its worst constraint, or `least` if that is more.

        In a white frame, that is about how far its residuals must move.
        """
        rows = self.rows(thetas)
        depths = np.vecdot(rows, thetas[..., None, :])
        lengths = np.maximum(np.sqrt(np.vecdot(rows, rows)), TINY)
        return (-depths / lengths).max(axis=-1, initial=least)

    def inside(self, theta: Floats) -> bool:
        """Say whether θ is clear of every constraint."""
        return bool(self.violation(theta, -np.inf) < -1e4 * _NEAR * np.abs(theta).max())

    def meets(self, theta: Floats) -> bool:
        """Say whether θ meets the constraints, to within `_NEAR`."""
        return bool(self.violation(theta) <= _NEAR * np.abs(theta).max())

    def oriented(self, thetas: Floats) -> Floats:
        """Return each θ or its opposite, whichever is nearer to the inequalities."""
        if not len(self.inequalities):
            return thetas
        depths = thetas @ self.inequalities.T
        flip = np.maximum(depths, 0).sum(axis=-1) < np.maximum(-depths, 0).sum(axis=-1)
        return np.where(flip[..., None], -thetas, thetas)


def _cleaned(inequalities: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Scale each row to a largest entry of 1, and drop those that are only rounding error.

    An inequality that the equalities imply is 0 in the frame. Scaled up, its rounding error would
    cut off allowed hyperplanes.
    """
    is_rounding = np.abs(inequalities) <= errors
    inequalities, errors = np.where(is_rounding, 0.0, inequalities), errors * (1 + is_rounding)
    lengths = np.abs(inequalities).max(axis=1, keepdims=True, initial=0.0)
    real = lengths[:, 0] > 0
    return inequalities[real] / lengths[real], errors[real] / lengths[real]


_known: WeakKeyDictionary[planefit.Frame, FrameOptions] = WeakKeyDictionary()


def options_of(frame: planefit.Frame) -> FrameOptions | None:
    """Return the options of a frame, or None if its problem has none."""
    if not frame.problem.options & ENGINE_OPTIONS:
        return None
    if frame not in _known:
        _known[frame] = FrameOptions.of(frame)
    return _known[frame]
