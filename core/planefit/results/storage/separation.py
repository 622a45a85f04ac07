"""`SeparationModel`: all that it takes to tell two classes apart."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.conversion import select_columns
from planefit.display.text import abridged
from planefit.errors import InputError
from planefit.results.pickles import Versioned
from planefit.results.storage.model import terms_at

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from planefit.numerics import Floats
    from planefit.problem.plane import Plane


@dataclass(frozen=True, eq=False, repr=False)
class SeparationModel(Versioned):
    """A saved hyperplane between two classes, as `planefit.load` returns it.

    Attributes:
        names: the columns' names, or None if the points had none.
        classes: the two labels, the lesser first.
        about: how it was fitted, for people to read. Nothing is computed from it.
    """

    names: tuple[str, ...] | None
    classes: NDArray[Any]
    about: dict[str, Any]
    _plane: Plane = field(kw_only=True)

    def __repr__(self) -> str:
        return f"SeparationModel(classes={self.classes.tolist()}, beta={abridged(self.beta)})"

    @property
    def beta(self) -> Floats:
        """(β0, β1, …, βd), of dual norm 1. β0 + β·x is positive on the greater label's side."""
        return self._plane.beta

    def decision_function(self, points: ArrayLike) -> Floats:
        """Return each point's signed distance β0 + β·x, positive on the greater label's side."""
        array, d = select_columns(points, self.names, "points"), len(self._plane.normal)
        if array.ndim < 2 and d in (1, array.size):
            array = array.reshape(-1, d)
        if array.ndim != 2 or array.shape[1] != d:
            raise InputError(f"points has the wrong shape {array.shape}: it needs {d} column(s)")
        with np.errstate(all="ignore"):
            return terms_at(self._plane, array, range(d))

    def predict(self, points: ArrayLike) -> NDArray[Any]:
        """Return the label of each point's side. A point on the hyperplane gets the lesser."""
        values = self.decision_function(points)
        if np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise InputError(
                f"row {row + 1} (index {row}) of points has a missing or infinite value, and so no "
                "side; fill it in, or leave the row out"
            )
        return self.classes[(values > 0).astype(np.intp)]


def plane_of(model: SeparationModel) -> Plane:
    """Return the hyperplane, which is positive on the greater label's side."""
    return model._plane  # noqa: SLF001
