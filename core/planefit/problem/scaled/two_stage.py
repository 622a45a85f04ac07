"""Estimators in two stages, such as MM: an S-estimate, and a local descent from it."""

from __future__ import annotations

from abc import abstractmethod
from typing import Self, TypeVar

from planefit.numerics import Floats, Mask
from planefit.problem.contracts import Aggregator
from planefit.problem.losses import SeparableLoss
from planefit.problem.scaled.loss import ScaledLoss
from planefit.problem.scaled.m_scale import MScale, changed

Estimator = TypeVar("Estimator", bound="TwoStage")


class TwoStage(Aggregator):
    """The local minimum of Σ ρ(ε / s) that is reached from the hyperplane with the least M-scale s.

    Subclasses give `initial` and `unit_loss`. Core solves the first stage as it would any problem,
    and then sets `scale` for the second. The members of `Aggregator` are those of
    `stage`.
    """

    #: In the second stage, the first one's objective, or after an exact fit the size of its
    #: rounding. `Problem.options` then holds "local", and `Context.starts` the first hyperplane.
    scale: float | None = None
    _first: MScale | None = None
    _sample_weight: Floats | float = 1.0

    @abstractmethod
    def initial(self) -> MScale:
        """Return the criterion of the first stage."""

    @abstractmethod
    def unit_loss(self) -> SeparableLoss:
        """Return the loss of the second stage, at a scale of 1."""

    @property
    def stage(self) -> MScale | SeparableLoss:
        """The criterion in force: the M-scale until there is a `scale`, and then the loss at it."""
        if self.scale is None:
            return self._first or self.initial()
        return ScaledLoss(self.unit_loss(), self.scale, self._sample_weight)

    def bind(self, n: int, d: int) -> Self:
        """Return a copy in its first stage, since other rows have another scale."""
        return in_first_stage(self, first_stage(self).bind(n, d))

    def weighted(self, sample_weight: Floats) -> Self:
        """Return a copy in which both stages multiply each row's ρ by its weight."""
        first = first_stage(self).weighted(sample_weight)
        return changed(self, _first=first, _sample_weight=sample_weight)

    def value(self, distances: Floats) -> Floats:
        """Return the value of `stage`."""
        return self.stage.value(distances)

    def inliers(self, distances: Floats) -> Mask:
        """Return the inliers of `stage`."""
        return self.stage.inliers(distances)

    def best_constant(self, values: Floats) -> float:
        """Return the best constant of `stage`."""
        return self.stage.best_constant(values)


def first_stage(estimator: TwoStage) -> MScale:
    """Return the M-scale of an estimator in either stage. It is bound if the estimator is."""
    first = changed(estimator, scale=None).stage
    assert isinstance(first, MScale)
    return first


def in_first_stage(estimator: Estimator, first: MScale) -> Estimator:
    """Return a copy that has yet to minimise this M-scale."""
    return changed(estimator, _first=first, scale=None)
