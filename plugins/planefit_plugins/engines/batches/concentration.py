"""Good fits for a batch of small sets, under trimmed or truncated squares.

Each set goes through the stages of `heuristics.multistart` on its first sample, which here is all
its rows: elemental starts, a few steps for all, and full concentration for the best. The rows that
the winners keep are then solved exactly, for all the sets together.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.batches.squares import Spheres, least_squares, norm_factor
from planefit_plugins.engines.heuristics.multistart import STARTS, wanted_starts
from planefit_plugins.engines.meter import work

# Beyond these sizes the arithmetic outweighs the overhead, and the full multistart searches better.
_MOST_ROWS, _MOST_COLUMNS = 600, 5
# Under a threshold, starts are drawn so many at a time until RANSAC's rule is met. A set that would
# need more than the second number is left to the full multistart.
_ROUND, _MOST_STARTS = 100, 3000
# The share of the starts that go on to full concentration, and the most steps of that.
_SURVIVING, _STEPS = 0.15, 30
# Least squares on the kept rows is not trusted if its coordinates have a larger error than this.
_MOST_ERROR = 1e-7


@dataclass(frozen=True)
class Squares:
    """The criterion height × (the sum of the `kept` smallest squares, or Σ min(ε, threshold)²)."""

    #: With N(w) = ‖factor @ w‖₂.
    factor: Floats
    height: float
    #: One of these two is 0.
    kept: int
    threshold: float

    @classmethod
    def of(cls, problem: planefit.Problem) -> Self | None:
        """Return a problem's criterion, or None if its form or its size does not suit a batch."""
        if problem.n > _MOST_ROWS or problem.d > _MOST_COLUMNS:
            return None
        if (factor := norm_factor(problem)) is None:
            return None
        if problem.ordered:
            weights = problem.weights
            if weights.p == 2 and weights.head.constant and problem.d < weights.kept < problem.n:
                return cls(factor, float(weights.lambdas[0]), weights.kept, 0.0)
        elif isinstance(loss := problem.criterion, planefit.SeparableLoss):
            height = loss.truncation_factor
            if loss.p == 2 and height is not None and problem.d < problem.n:
                return cls(factor, height, 0, float(loss.threshold))
        return None

    def solved(self, batch: planefit.Batch, marks: Floats) -> tuple[Spheres, Floats]:
        """Return coordinates that are white on each set's marked rows, and their best fit v.

        It is NaN where those rows are too near to degenerate.
        """
        ball, v, _ = least_squares(batch.columns, self.factor, marks)
        return ball, np.where(ball.errors[:, None] <= _MOST_ERROR, v, np.nan)


def concentration_cost(problem: planefit.Problem) -> float:
    """Return the expected seconds of `quick_fits` for one set, or infinity if it does not apply."""
    if Squares.of(problem) is None:
        return math.inf
    return work(10, (STARTS if problem.ordered else _ROUND / 2) * 30 * (problem.n + 20))


def quick_fits(batch: planefit.Batch, seed: int) -> planefit.Candidates:
    """Return a good hyperplane for each set, with no bound."""
    criterion = Squares.of(batch.problem)
    assert criterion is not None
    marks = best_rows(batch, criterion, STARTS if criterion.kept else _ROUND, seed)
    ball, v = criterion.solved(batch, marks)
    return ball.planes(v, None)


def best_rows(batch: planefit.Batch, criterion: Squares, starts: int, seed: int) -> Floats:
    """Mark with 1 the rows, (m, n), that each set's best fit keeps, or none if it was given up.

    Every set draws the same random numbers, so that its fit does not depend on the others.
    """
    from planefit_plugins.engines.batches.kernels import concentrate, elemental, leaders

    m, d, n = batch.columns.shape
    # Each column is measured from its median, in units of its mean distance from it.
    offsets = batch.columns - np.partition(batch.columns, n // 2, axis=2)[:, :, n // 2, None]
    spreads = np.abs(offsets).mean(axis=2)
    designs = np.concatenate([np.ones((m, 1, n)), offsets / spreads[:, :, None]], axis=1)
    factors = np.zeros((m, len(criterion.factor), d + 1))
    factors[:, :, 1:] = criterion.factor / spreads[:, None]

    rng = np.random.default_rng(seed)
    rounds = 1 if criterion.kept else _MOST_STARTS // starts
    seeds = rng.integers(1, 2**31 - 1, rounds).tolist()
    normals = rng.standard_normal((starts, d + 1))
    survivors = np.empty((math.ceil(_SURVIVING * starts), d + 1))
    first_steps = 1 if criterion.kept else 0
    marks = np.zeros((m, n))
    for i, (design, factor) in enumerate(zip(designs, factors, strict=True)):
        arguments, least, wanted = (design, factor, criterion.kept, criterion.threshold), np.inf, 0
        for drawn, draw in enumerate(seeds, start=1):
            elemental(design, factor, draw, thetas := normals.copy())
            leaders(thetas, concentrate(*arguments, thetas, first_steps)[0], survivors)
            roots, kept = concentrate(*arguments, survivors, _STEPS)
            if roots[best := roots.argmin()] < least:
                least, marks[i] = roots[best], kept[best]
                wanted = 0 if criterion.kept else wanted_starts(marks[i].sum() / n, d)
            if drawn * starts >= wanted:
                break
        else:
            marks[i] = 0.0
    return marks
