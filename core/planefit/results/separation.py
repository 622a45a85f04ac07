"""`Separation`: a verified hyperplane between two classes, and the ways to read it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from planefit.display.text import abridged
from planefit.display.wording import Wording
from planefit.results import storage
from planefit.results.view import Verified, repeated_fields

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from planefit.io.write import Path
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

    def _repr_html_(self) -> str:
        from planefit.results.summary import description

        return description.html_of(self, self._entries())

    def summary(self) -> str:
        """Return the hyperplane, the count of errors, any widest margin and the proof, as text."""
        from planefit.results.summary import description

        return description.text_of(self, self._entries())

    def _entries(self) -> list[tuple[str, str]]:
        from planefit.results.summary import classes, description

        model = description.model_label(self._outcome.problem)
        return list(classes.entries(self, model, Wording()))

    @cached_property
    def _model(self) -> storage.SeparationModel:
        return storage.SeparationModel(self.names, self.classes, {}, _plane=self._outcome.plane)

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
    def misclassified(self) -> Mask:
        """True for the rows, trimmed or not, to which `predict` gives the other label."""
        greater = self.decision_function(self._outcome.problem.points) > 0
        return self._outcome.by_row(greater != (self._classes.signs > 0), False)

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
        return self._model.decision_function(points)

    def predict(self, points: ArrayLike) -> NDArray[Any]:
        """Return the label of each point's side. A point on the hyperplane gets the lesser."""
        return self._model.predict(points)

    def plot(self, path: Path | None = None, *, ax: Any = None) -> Any:
        """Draw the classes, the hyperplane and the errors, and return the matplotlib figure.

        Args:
            path: a PNG or SVG file to write. Without it, the figure is pyplot's to show.
            ax: axes of your own, which get the first panel alone.
        """
        from planefit.results.plots import classes

        return classes.plot(self, path, ax)

    def save(self, path: Path) -> None:
        """Write the hyperplane and the labels as JSON, for `planefit.load` and `planefit predict`.

        Raises:
            InputError: a label is not text, a finite number or a boolean.
        """
        from planefit.results.summary import description

        errors = int(np.count_nonzero(self.misclassified))
        about = description.about(self) | {"errors": errors, "widest_margin": self.widest_margin}
        storage.save(replace(self._model, about=about), path)


def separation_of(outcome: Outcome) -> Separation:
    """Return the user's view on an outcome of two classes."""
    return Separation(*repeated_fields(outcome), _outcome=outcome)
