"""Neighbouring boxes that are bounded together, and the rows that still matter to them."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

import planefit
from planefit_plugins.arrays import EPS, Floats, Indices, Mask


@dataclass(frozen=True)
class Rows:
    """What is known of the rows over a whole group. Rows that are surely trimmed are gone."""

    #: The rows whose rank still matters.
    index: Indices
    #: Their part of the design, and a bound on the rounding error of each one's residual. A
    #: group that waits holds neither.
    design: Floats = field(default_factory=lambda: np.empty(0))
    noise: Floats = field(default_factory=lambda: np.empty(0))
    #: The rows that are surely in the first run of equal weights, batch by batch.
    folded: tuple[Indices, ...] = ()
    #: Their whole contribution, θᵀ gram θ + linear·θ, to within `slack`.
    gram: Floats | None = None
    linear: Floats | None = None
    slack: float = 0.0
    #: Under a threshold: the weight of the rows that are surely beyond it.
    beyond: float = 0.0

    @property
    def below(self) -> int:
        """How many rows are folded."""
        return sum(map(len, self.folded))

    def bare(self) -> Self:
        """Return these rows without what can be looked up again."""
        return replace(self, design=np.empty(0), noise=np.empty(0))

    def only(self, keep: Mask) -> Self:
        """Return these rows without the others."""
        return replace(
            self, index=self.index[keep], design=self.design[keep], noise=self.noise[keep]
        )


@dataclass(frozen=True)
class Group:
    """Boxes of θ = (θ0, v) on one face of the cube, where v_face = ±1 and |v| ≤ 1."""

    face: int
    centres: Floats  # (boxes, width)
    halves: Floats  # (boxes, width), 0 on the face
    #: A bound, for each box, on the p-th root of the objective.
    bounds: Floats
    rows: Rows

    def __len__(self) -> int:
        return len(self.bounds)

    @cached_property
    def bound(self) -> float:
        """The least bound of any box."""
        return float(self.bounds.min())

    def only(self, keep: Mask | Indices | slice) -> Self:
        """Return some of the boxes."""
        return replace(
            self, centres=self.centres[keep], halves=self.halves[keep], bounds=self.bounds[keep]
        )

    def split(self, scales: Floats, times: int) -> Self:
        """Halve each box so many times, always on the side that moves the residuals most."""
        centres, halves = self.centres, self.halves
        for _ in range(times):
            boxes, side = np.arange(len(centres)), np.argmax(halves * scales, axis=1)
            move = np.zeros(halves.shape)
            move[boxes, side] = halves[boxes, side] / 2
            centres = np.concatenate([centres - move, centres + move])
            halves = np.concatenate([halves - move] * 2)
        return replace(self, centres=centres, halves=halves, bounds=np.tile(self.bounds, 2**times))

    def ranges(self) -> tuple[Floats, Floats]:
        """Return each row's residual at each centre, and how far it can move within the box."""
        design = self.rows.design
        reach = self.halves @ np.abs(design).T
        reach += self.rows.noise
        return self.centres @ design.T, reach


@cache
def corners(width: int, axes: tuple[int, ...]) -> Floats:
    """Return every choice of ±1 on `axes`, with 0 on the others."""
    signs = np.zeros((2 ** len(axes), width))
    signs[:, list(axes)] = 1 - 2 * (np.arange(len(signs))[:, None] >> np.arange(len(axes)) & 1)
    return signs


def norm_axes(frame: planefit.Frame, face: int) -> tuple[int, ...]:
    """Return the sides of a box on which N depends."""
    width, axis = frame.design.shape[1], frame.problem.axis
    used = np.ones(width - 1) if axis is None else frame.matrix[axis != 0].any(axis=0)
    return tuple(j for j in range(1, width) if j != face and used[j - 1])


def corner_norms(frame: planefit.Frame, group: Group, signs: Floats) -> Floats:
    """Return N at the given corners of each box, (boxes, corners)."""
    return frame.dual_norm(group.centres[:, None, 1:] + group.halves[:, None, 1:] * signs[:, 1:])


def affine_roof(values: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Return (tilt, lift), so that lift + tilt·x clears a convex function's values at corners."""
    tilt = values @ signs / len(signs)
    return tilt, (values - tilt @ signs.T).max(axis=1) * (1 + 64 * EPS)
