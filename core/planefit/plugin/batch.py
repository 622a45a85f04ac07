"""Many problems that differ only in their points, and a formulation's answers to them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from planefit.numerics import Floats

if TYPE_CHECKING:
    from planefit.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Batch:
    """m sets of n points in d columns, each to be fitted on its own.

    Attributes:
        problem: What the sets share: the sizes, the residual, the criterion and the response. It
            has no `options`. Its own points need not be among the sets.
        points: The sets, (m, n, d). They are finite, and every column varies in every set.
    """

    problem: Problem
    points: Floats

    @cached_property
    def columns(self) -> Floats:
        """The sets transposed, (m, d, n), in which NumPy sums over the rows far more quickly."""
        return np.ascontiguousarray(self.points.swapaxes(1, 2))

    def distances(self, normals: Floats, anchors: Floats, levels: Floats) -> Floats:
        """Return `Problem.distances` in each set, (m, n), for planes that are normalised."""
        offsets = self.columns - anchors[:, :, None]
        return -levels[:, None] - (normals[:, None] @ offsets)[:, 0]


@dataclass(frozen=True, eq=False)
class Candidates:
    """A `Candidate` for each set of a batch. Core recomputes the objectives and gives the statuses.

    A set whose hyperplane is not finite, or whose bound falls short of a proof, is solved again on
    its own.

    Attributes:
        normals: Each hyperplane's `Plane.normal`, (m, d), at any scale.
        anchors: Its `Plane.anchor`, (m, d).
        levels: Its `Plane.level`, (m,).
        lower_bounds: No hyperplane has a smaller objective on that set, (m,). It is None if no
            proof was sought, which is accepted only under `prove=False`.
    """

    normals: Floats
    anchors: Floats
    levels: Floats
    lower_bounds: Floats | None = None
