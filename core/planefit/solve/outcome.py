"""`Outcome`: a verified answer to a problem of one hyperplane or of many, as plain data."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from planefit.numerics import Floats, Indices, Mask

if TYPE_CHECKING:
    from planefit.plugin.context import StopReason
    from planefit.plugin.settings import Settings
    from planefit.problem.plane import Plane
    from planefit.problem.problem import Problem
    from planefit.solve.plans import Plan

Status: TypeAlias = Literal["optimal", "feasible"]

#: The label of a row that counts towards no hyperplane.
NO_LABEL = -1


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """What the dispatcher returns. `Fit` and `ManyFit` are views on it.

    Its arrays have one entry for each row of `problem.points`, so they lack the rows that were
    left out of the fit. `by_row` puts them back in the user's places.
    """

    problem: Problem
    #: `problem.count` hyperplanes of dual norm 1, the one with the most rows first.
    planes: tuple[Plane, ...]
    #: (n,): the signed distance from each row to the nearest hyperplane, trimmed or not.
    distances: Floats
    #: The criterion of `distances`, plus every hyperplane's penalty.
    objective: float
    lower_bound: float
    gap: float
    status: Status
    stop_reason: StopReason
    plan: Plan
    settings: Settings
    #: Other good hyperplanes that the search came across.
    runners_up: tuple[Plane, ...] = ()
    #: With many hyperplanes, (n,): the value of `labels`.
    assignment: Indices | None = None
    #: With many hyperplanes, each of `planes` as the answer to the problem on its own rows.
    parts: tuple[Outcome, ...] = ()
    #: Whether the user named the formulation or the backend.
    forced: bool = False
    #: For a refit, the outcome whose outliers were left out.
    refit_of: Outcome | None = None
    #: For an estimator of two stages, the answer to the first, from which this one descended.
    initial: Outcome | None = None
    #: For two classes, the answer to the problem of the widest margin, if its hyperplane is this.
    widest: Outcome | None = None
    #: Whether it is one of several hyperplanes, and has only the rows that it won from the others.
    among_many: bool = False

    @property
    def searched(self) -> Outcome:
        """The outcome for which a proof can be sought: `initial`, or else this one."""
        return self.initial or self

    @property
    def plane(self) -> Plane:
        """The hyperplane, where there is only one."""
        (plane,) = self.planes
        return plane

    @property
    def kept(self) -> Mask:
        """(n,): False for the rows that the criterion trims."""
        if self.assignment is not None:
            return self.assignment != NO_LABEL
        kept = np.zeros(self.problem.n, dtype=bool)
        kept[self.problem.kept_rows(self.distances)] = True
        return kept

    @property
    def labels(self) -> Indices:
        """(n,): the index in `planes` of each row's hyperplane, or `NO_LABEL` if it is trimmed."""
        return np.where(self.kept, 0, NO_LABEL) if self.assignment is None else self.assignment

    @property
    def sizes(self) -> Indices:
        """(count,): how many rows count towards each hyperplane."""
        labels = self.labels
        return np.bincount(labels[labels != NO_LABEL], minlength=len(self.planes))

    def by_row(self, values: Floats | Indices | Mask, fill: float) -> Any:
        """Return a copy of (n,) values with `fill` inserted for each row that was left out."""
        used = self.problem.used
        if used is None:
            return values.copy()
        spread = np.full(len(used), fill, dtype=values.dtype)
        spread[used] = values
        return spread


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The verified answers to m problems of one hyperplane, as arrays with one entry for each."""

    #: Which of them have an answer. The others have NaN throughout.
    settled: Mask
    #: Which of them have the status "optimal".
    proved: Mask
    #: The fields of each `Plane`, of dual norm 1: (m, d), (m, d) and (m,).
    normals: Floats
    anchors: Floats
    levels: Floats
    objectives: Floats
    lower_bounds: Floats
    gaps: Floats

    @classmethod
    def unsettled(cls, m: int, d: int) -> Outcomes:
        """Return room for the answers to m problems in d columns."""
        shapes = [(m, d), (m, d), m, m, m, m]
        numbers = (np.full(shape, np.nan) for shape in shapes)
        return cls(np.zeros(m, dtype=bool), np.zeros(m, dtype=bool), *numbers)

    @property
    def beta(self) -> Floats:
        """`Plane.beta` of each, (m, 1 + d)."""
        return np.column_stack([self.levels - np.vecdot(self.normals, self.anchors), self.normals])

    def put(self, places: Indices, answers: Outcomes) -> None:
        """Store the settled ones of some answers, given the place of each."""
        chosen = slice(None) if answers.settled.all() else answers.settled
        for field in fields(self):
            getattr(self, field.name)[places[chosen]] = getattr(answers, field.name)[chosen]
