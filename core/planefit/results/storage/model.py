"""`Model`: all that it takes to apply a fit.

Under any residual, the distance is |β0 + w·x| once N(w) = 1, and every point projects along one
direction. So a model holds that direction, and needs no plugin.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from planefit.conversion import select_columns
from planefit.display.text import abridged
from planefit.errors import InputError
from planefit.formula.design import Design
from planefit.numerics import Floats
from planefit.problem.plane import Plane
from planefit.results.pickles import Versioned

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from planefit.solve.outcome import Outcome

# Rows at a time, so that they stay in the cache from one column to the next.
_BLOCK = 8192


@dataclass(frozen=True, eq=False, repr=False)
class Model(Versioned):
    """A saved hyperplane, as `planefit.load` returns it.

    Attributes:
        names: the columns' names, or None if the points had none.
        response: the response's index among the columns.
        about: how it was fitted, for people to read. Nothing is computed from it.
    """

    names: tuple[str, ...] | None
    response: int
    about: dict[str, Any]
    _plane: Plane = field(kw_only=True)
    _direction: Floats = field(kw_only=True)
    _design: Design | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"Model(beta={abridged(self.beta)})"

    @property
    def beta(self) -> Floats:
        """(β0, β1, …, βd) in column order, with β0 + β·x = 0 and dual norm 1."""
        return self._plane.beta

    @property
    def _lead(self) -> float:
        """What β is divided by to give the response a coefficient of −1."""
        lead = -float(self._plane.normal[self.response])
        if lead == 0:
            raise InputError(
                "the fitted hyperplane is parallel to the response's axis, so it gives no value "
                "of the response; read beta or normal and offset, or choose another response"
            )
        return lead

    @property
    def intercept(self) -> float:
        """The constant in: response = intercept + coef·(the other columns)."""
        return float(self.beta[0] / self._lead + 0.0)

    @property
    def coef(self) -> Floats:
        """The slopes on the other columns, in their order."""
        return np.delete(self._plane.normal, self.response) / self._lead + 0.0

    def predict(self, X: ArrayLike) -> Floats:  # noqa: N803
        """Return the response on the hyperplane for each row of the other columns.

        After a formula, those are the raw columns that it names.
        """
        return self._predicted(self._predictors(X))

    def _predictors(self, X: ArrayLike) -> Floats:  # noqa: N803
        if self._design is not None:
            return _through_formula(self._design, X, "X", response=False)
        others = [j for j in range(len(self._direction)) if j != self.response]
        array = select_columns(X, self.names and [self.names[j] for j in others], "X")
        if array.ndim < 2 and len(others) in (1, array.size):
            array = array.reshape(-1, len(others))
        if array.ndim != 2 or array.shape[1] != len(others):
            raise InputError(
                f"X has the wrong shape {array.shape}: it needs {len(others)} column(s), "
                "those of the fit without the response"
            )
        return array

    def _predicted(self, array: Floats) -> Floats:
        lead, others = self._lead, [j for j in range(len(self._direction)) if j != self.response]
        with np.errstate(all="ignore"):
            rest = terms_at(self._plane, array, others)
            return np.asarray(self._plane.anchor[self.response] + rest / lead)

    def distances_to(self, points: ArrayLike) -> Floats:
        """Return the distance of each point from the hyperplane, in the fit's distance."""
        return np.abs(self._residuals(self._points(points)))

    def project(self, points: ArrayLike) -> Floats:
        """Return the nearest point of the hyperplane, in the fit's distance, to each point."""
        return self._projected(self._points(points))

    def _projected(self, array: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return array + (self._residuals(array)[:, None] * self._direction).reshape(array.shape)

    def _points(self, points: ArrayLike) -> Floats:
        if self._design is not None:
            return _through_formula(self._design, points, "points", response=True)
        array, d = select_columns(points, self.names, "points"), len(self._direction)
        if array.ndim not in (1, 2) or array.shape[-1] != d:
            raise InputError(f"points has the wrong shape {array.shape}: it needs {d} columns")
        return array

    def _residuals(self, array: Floats) -> Floats:
        d = len(self._direction)
        with np.errstate(all="ignore"):
            return 0.0 - terms_at(self._plane, array.reshape(-1, d), range(d))


def terms_at(plane: Plane, array: Floats, columns: Iterable[int]) -> Floats:
    """Return the terms of β0 + w·x for the `columns` that the array holds, summed in their order.

    BLAS would order the sum to suit the machine and the number of rows.
    """
    places, values = list(enumerate(columns)), np.zeros(len(array))
    for start in range(0, len(array), _BLOCK):
        rows = slice(start, start + _BLOCK)
        for place, j in places:
            values[rows] += (array[rows, place] - plane.anchor[j]) * plane.normal[j]
    return values + plane.level


def _through_formula(design: Design, rows: object, what: str, *, response: bool) -> Floats:
    from planefit.formula.matrix import applied

    return applied(design, rows, what, response=response)


def model_of(outcome: Outcome) -> Model:
    """Return the model of an outcome of one hyperplane, with nothing in `about`."""
    problem, plane = outcome.problem, outcome.plane
    direction = np.asarray(problem.residual.direction(plane.normal), dtype=float)
    return Model(
        problem.names,
        problem.response,
        {},
        _plane=plane,
        _direction=direction,
        _design=problem.design,
    )


def geometry_of(model: Model) -> tuple[Plane, Floats]:
    """Return the hyperplane, and the (d,) direction along which points project onto it."""
    return model._plane, model._direction  # noqa: SLF001


def design_of(model: Model) -> Design | None:
    """Return the formula that makes the model's columns from raw ones, if there is one."""
    return model._design  # noqa: SLF001


def predictors_of(model: Model, rows: ArrayLike) -> Floats:
    """Return new rows, as `predict` takes them, in the model's predictors: (m, d − 1)."""
    return model._predictors(rows)  # noqa: SLF001


def predicted(model: Model, predictors: Floats) -> Floats:
    """Return (m,) responses for (m, d − 1) rows that are in the model's predictors already."""
    return model._predicted(predictors)  # noqa: SLF001


def projected(model: Model, points: Floats) -> Floats:
    """Return the nearest points of the hyperplane to (n, d) points in the model's column order."""
    return model._projected(points)  # noqa: SLF001


def signed_distances(model: Model, points: Floats) -> Floats:
    """Return (n,) residuals for (n, d) points in the model's column order."""
    return model._residuals(points)  # noqa: SLF001
