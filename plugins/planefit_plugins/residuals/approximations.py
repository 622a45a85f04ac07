"""The paper's polyhedral approximations of ℓτ.

The dual ball is a polytope P with its vertices on the ℓν sphere (inner), or P dilated by 1/r_P so
that it holds that sphere (outer). Both have the same optimal hyperplanes.
"""

import copy
from numbers import Integral, Real
from typing import Self

import planefit
from planefit.numerics import Floats
from planefit_plugins.residuals.inscribed import inscribe
from planefit_plugins.residuals.ltau import LTau
from planefit_plugins.residuals.polyhedral import MOST_VERTICES, BlockNorm


class _Approximation(BlockNorm):
    """A block norm that is built once its dimension, and the criterion's p, are known."""

    #: Whether the dual ball is dilated to hold ℓτ's.
    _dilated: bool
    _radius: float
    _p = 1.0

    def __init__(
        self, tau: float, vertices: int | None = None, accuracy: float | None = None
    ) -> None:
        self._target = LTau(tau)
        if vertices is not None and accuracy is not None:
            raise planefit.InputError(f"{self.name} takes vertices= or accuracy=, not both")
        if vertices is not None and (not isinstance(vertices, Integral) or vertices % 2):
            raise planefit.InputError(
                f"vertices come in ± pairs, so give an even whole number, not {vertices!r}"
            )
        if vertices is not None and vertices > MOST_VERTICES:
            raise planefit.InputError(
                f"vertices={vertices} is over the limit of {MOST_VERTICES:,}; "
                "use fewer, or the exact ℓτ residual"
            )
        if accuracy is not None and not (isinstance(accuracy, Real) and float(accuracy) > 0):
            raise planefit.InputError(f"accuracy must be a positive number, not {accuracy!r}")
        self._count, self._accuracy = vertices, accuracy

    def for_power(self, p: float) -> Self:
        powered: Self = copy.copy(self)
        powered._p = p
        return powered

    def bind(self, points: Floats, response: int) -> Self:
        d = points.shape[1]
        count = self._count
        radius = None if self._accuracy is None else (1 + self._accuracy) ** (-1 / self._p)
        if count is not None and count < 2 * d:
            raise planefit.InputError(
                f"a ball with {count} vertices is not full-dimensional in {d} columns; "
                f"give at least {2 * d}"
            )
        bound: Self = copy.copy(self)
        facets, bound._radius = inscribe(self._target.tau, d, count, radius)
        bound.vertices = facets * bound._radius if self._dilated else facets
        return bound

    def approximates(self) -> tuple[planefit.Residual, float, float]:
        if self._dilated:
            return self._target, 1.0, 1 / self._radius
        return self._target, self._radius, 1.0


class Inner(_Approximation):
    """A block norm whose dual ball lies inside ℓτ's: its distances are at most ℓτ's."""

    name = "ltau-inner"
    examples = ("ltau-inner:tau=1.5,vertices=32", "ltau-inner:tau=3,accuracy=0.01")
    _dilated = False


class Outer(_Approximation):
    """A block norm whose dual ball holds ℓτ's: its distances are at least ℓτ's."""

    name = "ltau-outer"
    examples = ("ltau-outer:tau=1.5,vertices=32",)
    _dilated = True


@planefit.hookimpl
def planefit_residuals() -> list[type[planefit.Residual]]:
    return [Inner, Outer]
