"""What a search needs to know of its criterion: Σ λ ε^p, or a sum capped at a threshold."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

import planefit
from planefit_plugins.aggregators.ordered import Ordered
from planefit_plugins.aggregators.truncated import Truncated
from planefit_plugins.arrays import Floats, Indices, Mask
from planefit_plugins.engines.heuristics.descent import descend
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes.capped_sum import CappedSumBound
from planefit_plugins.engines.search.boxes.general import GeneralBound
from planefit_plugins.engines.search.boxes.group import Rows
from planefit_plugins.engines.search.boxes.quantile import QuantileBound
from planefit_plugins.engines.search.boxes.relaxation import (
    Relaxation,
    Survivors,
    fold_sums,
    foldable,
    settle,
)
from planefit_plugins.engines.search.boxes.trimmed_sum import TrimmedSumBound


@dataclass(frozen=True)
class Ranks:
    """Σ λ ε^p."""

    weights: planefit.Weights

    @property
    def p(self) -> float:
        return self.weights.p

    @property
    def outside(self) -> float:
        """A bound on the root of the planes that `span` does not cover."""
        return np.inf

    def root(self, distances: Floats) -> Floats:
        """Return the p-th root of the loss."""
        return self.weights.root(distances)

    def kept_rows(self, distances: Floats) -> Indices:
        """Return the rows to whiten on."""
        return self.weights.kept_rows(distances)

    def typical(self, root: float) -> float:
        """Return the size of a distance that matters, in a fit with this root."""
        return float(root / self.weights.total ** (1 / self.p))

    def span(self, reaches: Floats, slacks: Floats) -> float:
        """Bound |θ0| of any plane that beats the incumbent: it is near each of its kept rows.

        `reaches` bounds each row's |z·v|, and `slacks` is what a residual of one root adds.
        """
        kept = self.weights.kept
        last = self.weights.lambdas[kept - 1] ** (1 / self.p)
        return float(np.partition(reaches + slacks / last, -kept)[-kept])

    def relaxation(self, frame: planefit.Frame) -> Relaxation:
        """Return the tightest bound that the structure of λ allows."""
        weights, problem = self.weights, frame.problem
        if weights.quantile and problem.factors is None and problem.penalty is None:
            return QuantileBound(frame, weights)
        if weights.block and not weights.skipped:
            return TrimmedSumBound(frame, weights)
        return GeneralBound(frame, weights)

    def settle(self, found: Survivors, boxes: Indices | slice) -> tuple[Rows, Mask] | None:
        """Return the rows that still matter and those surely kept, or None if too few are left."""
        rows, sure = settle(found, boxes, self.weights)
        return None if len(rows.index) + rows.below < self.weights.kept else (rows, sure)

    def descend(
        self, frame: planefit.Frame, theta: Floats, meter: Meter, steps: int
    ) -> tuple[Floats, float]:
        """Return a local optimum, with its root."""
        if self.weights is not frame.problem.weights:
            own = Ordered(self.weights.lambdas, self.weights.p)
            frame = replace(
                frame, problem=replace(frame.problem, aggregator=own, sample_weight=None)
            )
        return descend(frame, theta, meter, steps=steps)


@dataclass(frozen=True)
class Capped:
    """Σ m·min(ε, t)^p. Its methods are those of `Ranks`."""

    criterion: Truncated
    masses: Floats
    columns: int

    @property
    def p(self) -> float:
        return self.criterion.p

    @property
    def outside(self) -> float:
        return float(self.criterion.threshold * self.masses.sum() ** (1 / self.p))

    def root(self, distances: Floats) -> Floats:
        return self.criterion.value(distances) ** (1 / self.p)

    def kept_rows(self, distances: Floats) -> Indices:
        least = np.argsort(np.abs(distances), kind="stable")[: 2 * self.columns]
        return np.union1d(least, np.flatnonzero(self.criterion.inliers(distances)))

    def typical(self, root: float) -> float:
        return float(min(self.criterion.threshold, root / self.masses.sum() ** (1 / self.p)))

    def span(self, reaches: Floats, slacks: Floats) -> float:
        # Some row is no further than the p-mean of the capped distances, unless all are beyond
        # the threshold.
        return float((reaches + slacks / self.masses.sum() ** (1 / self.p)).max())

    def relaxation(self, frame: planefit.Frame) -> Relaxation:
        return CappedSumBound(frame, self.criterion.threshold, self.p, self.masses)

    def settle(self, found: Survivors, boxes: Indices | slice) -> tuple[Rows, Mask]:
        rows, high = found.group.rows, found.high[boxes]
        masses = self.masses[rows.index]
        beyond = np.asarray((found.low[boxes] >= found.trimmed[boxes, None]).all(axis=0))
        within = np.asarray((high <= found.kept[boxes, None]).all(axis=0)) & ~beyond
        fold, signs = foldable(found, boxes, within, self.p)
        if fold.any():
            f = masses[fold] ** (1 / self.p)
            parts = rows.design[fold] * f[:, None], rows.noise[fold] * f
            rows = fold_sums(rows, *parts, signs[fold], high.max(axis=0)[fold] * f, self.p)
        keep = ~beyond & ~fold
        return replace(rows.only(keep), beyond=rows.beyond + masses[beyond].sum()), within[keep]

    def descend(
        self, frame: planefit.Frame, theta: Floats, meter: Meter, steps: int
    ) -> tuple[Floats, float]:
        return descend(frame, theta, meter, max(steps, 10))


Goal: TypeAlias = Ranks | Capped


def goal_of(problem: planefit.Problem) -> Goal:
    """Return the goal of a problem that has λ or a threshold."""
    criterion = problem.criterion
    if isinstance(criterion, Truncated):
        return Capped(criterion, criterion.masses * np.ones(problem.n), problem.d)
    return Ranks(problem.weights)
