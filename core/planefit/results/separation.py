"""`Separation`: a verified hyperplane between two classes, and the ways to read it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from planefit.conversion import select_columns
from planefit.display.text import abridged
from planefit.errors import InputError
from planefit.results.view import Verified, repeated_fields

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from planefit.numerics import Floats, Mask
    from planefit.plugin.context import StopReason
    from planefit.problem.extensions.classes import Classes
    from planefit.solve.outcome import Outcome
    from planefit.solve.plans import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Separation(Verified):
    """A hyperplane between two classes, with its objective and what is proved about it.

    Attributes:
        objective: the criterion of `distances`, recomputed from the hyperplane and the user's data.
        lower_bound: no hyperplane has a smaller objective.
        gap: (objective − lower_bound) / objective, and 0 if the objective is 0.
        status: "optimal" if the gap is at most `tol`, and otherwise "feasible".
        stop_reason: "proved", or why there is no proof.
        plan: the formulation and the backend that found it.
    """

    objective: float
    lower_bound: float
    gap: float
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    plan: Plan
    _outcome: Outcome = field(kw_only=True)

    def __repr__(self) -> str:
        beta = abridged(self.beta)
        return f"Separation(status={self.status!r}, objective={self.objective:.7g}, beta={beta})"

    @property
    def _classes(self) -> Classes:
        assert self._outcome.problem.classes is not None
        return self._outcome.problem.classes

    @cached_property
    def _depths(self) -> Floats:
        return self._classes.depths(self._outcome.distances)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The columns' names, or None if the points had none."""
        return self._outcome.problem.names

    @property
    def classes(self) -> NDArray[Any]:
        """The two labels, the lesser first."""
        return self._classes.labels.copy()

    @property
    def beta(self) -> Floats:
        """(β0, β1, …, βd), of dual norm 1. β0 + β·x is positive on the greater label's side."""
        return self._outcome.plane.beta

    @property
    def distances(self) -> Floats:
        """ε: by how much each row falls short of `margin` on its own side, or NaN if left out."""
        return self._outcome.by_row(self._classes.costs(self._outcome.distances), np.nan)

    @property
    def inliers(self) -> Mask:
        """False for the rows that the criterion trims: those furthest on the wrong side."""
        return self._outcome.by_row(self._outcome.kept, False)

    @property
    def separable(self) -> bool:
        """Whether every row lies strictly on its own side."""
        return bool(self._depths.min() > 0)

    @property
    def widest_margin(self) -> float | None:
        """The distance to the nearest row, if the hyperplane was chosen to make that greatest.

        That is so if the objective is 0 and the classes can be separated. If only the `inliers`
        can, it is the distance to the nearest of those. Otherwise it is None.
        """
        widest = self._outcome.widest
        return None if widest is None else 1 / widest.objective

    def decision_function(self, points: ArrayLike) -> Floats:
        """Return each point's signed distance β0 + β·x, positive on the greater label's side."""
        array, d = select_columns(points, self.names, "points"), self._outcome.problem.d
        if array.ndim < 2 and d in (1, array.size):
            array = array.reshape(-1, d)
        if array.ndim != 2 or array.shape[1] != d:
            raise InputError(f"points has the wrong shape {array.shape}: it needs {d} column(s)")
        with np.errstate(all="ignore"):
            return self._outcome.plane.at(array)

    def predict(self, points: ArrayLike) -> NDArray[Any]:
        """Return the label of each point's side. A point on the hyperplane gets the lesser."""
        values = self.decision_function(points)
        if np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise InputError(
                f"row {row + 1} (index {row}) of points has a missing value, and so no side; fill "
                "it in, or leave the row out"
            )
        return self._classes.labels[(values > 0).astype(np.intp)]


def separation_of(outcome: Outcome) -> Separation:
    """Return the user's view on an outcome of two classes."""
    return Separation(*repeated_fields(outcome), _outcome=outcome)
