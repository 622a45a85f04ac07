"""Weighted least squares on a sample of the rows, which stands in for any criterion.

It regresses one column, the target, on others. That is the response, unless the residual is a
norm: then the best hyperplane may hardly involve it. Nothing here gives a bound.
"""

from dataclasses import dataclass

import numpy as np

import planefit
from planefit.numerics import TINY, Floats, upper_median
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets.multipliers import signs_of
from planefit_plugins.engines.search.subsets.supports import (
    Support,
    Supports,
    is_squares,
    support_of,
)

# The sample has this many rows, or as many as make this many cells, whichever is more.
_ROWS, _CELLS = 1000, 100_000
# A column counts as dependent if the chosen ones explain all but this share of its sum of squares.
_DEPENDENT = 1e-11
# Scaled values are clipped to this, so that their products stay finite.
_LARGEST = 1e50


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit on the sample."""

    support: Support
    target: int
    #: Its objective, as the sample estimates it.
    value: float
    #: The weight that the criterion gives each row, near this fit.
    row_weights: Floats
    plane: planefit.Plane | None = None


class Surrogate:
    """A sample of the rows, centred and scaled, on which supports are compared cheaply."""

    def __init__(self, supports: Supports, rng: np.random.Generator, meter: Meter) -> None:
        self.supports, self.meter = supports, meter
        problem = sample = supports.problem
        size = max(_ROWS, _CELLS // problem.d, 10 * min(supports.limit, _ROWS))
        if problem.n > 2 * size:
            criterion = None
            if problem.ordered:
                criterion = planefit.OrderedAggregator.given(
                    problem.weights.shrunk(size).lambdas, problem.weights.p
                )
            sample = problem.on_rows(np.sort(rng.choice(problem.n, size, replace=False)), criterion)
        self.sample, self.has_intercept = sample, problem.fixed_point is None
        middle = upper_median(sample.points)
        self.centre = middle if problem.fixed_point is None else problem.fixed_point
        offsets = sample.points - self.centre
        sizes = np.sort(np.abs(offsets), axis=0)
        typical = np.where(sizes[sample.n // 2] > 0, sizes[sample.n // 2], sizes[-1])
        self.units = np.where(typical > 0, typical, 1.0)
        self.x = np.clip(offsets / self.units, -_LARGEST, _LARGEST)
        self.squares = self.x**2
        weights = np.ones(sample.n) if sample.sample_weight is None else sample.sample_weight
        self.base = weights / weights.max()
        self.signs = signs_of(problem)
        # The loss on all the rows, to which `l0` is added, is about this times the sample's.
        self.scale = 1.0
        if sample is not problem:
            unit = self.units[problem.response]
            spread = [np.linspace(-unit, unit, each.n) for each in (problem, sample)]
            self.scale = float(problem.loss(spread[0]) / (sample.loss(spread[1]) or 1.0))

    def values(self, distances: Floats, size: int) -> Floats:
        """Return the objective of each row of distances, for supports of this size."""
        self.meter.tick(15, 15 * distances.size)
        losses = self.scale * self.sample.loss(distances)
        return np.fmin(losses + self.supports.alpha * size, np.inf)

    def row_weights(self, distances: Floats) -> Floats:
        """Return the weights of iteratively reweighted least squares, (fits, rows)."""
        sample = self.sample
        if is_squares(sample):
            return np.broadcast_to(self.base, distances.shape)
        self.meter.tick(20, 30 * distances.size)
        sizes = np.nan_to_num(np.abs(sample.weighted(distances)), nan=np.inf)
        ranked = np.sort(sizes, axis=1)
        # A criterion with a threshold may keep no row of a poor fit, and could never move.
        count = sample.weights.kept if sample.ordered else (sample.n + 3) // 4
        kept = sizes <= ranked[:, count - 1, None]
        if not sample.ordered:
            kept |= np.array([sample.criterion.inliers(each) for each in distances])
        typical = np.maximum(ranked[:, count // 2, None], TINY)
        power = min(sample.weights.p, 3.0) if sample.ordered else 1.0
        return np.asarray(self.base * kept * np.clip(sizes / typical, 1, 1e12) ** (power - 2))

    def gains(self, products: Floats, unexplained: Floats, column_squares: Floats) -> Floats:
        """Return what each column would take from the sum of squares, if its sign is allowed."""
        useful = (unexplained > _DEPENDENT * column_squares) & (products * self.signs >= 0)
        return np.where(useful, products**2 / unexplained, 0.0)

    def _design(self, support: Support, target: int, factors: Floats) -> tuple[list[int], Floats]:
        """Return the regressors, and their weighted columns with the intercept's last.

        `factors` (rows,) holds the square roots of the rows' weights.
        """
        columns = [j for j in (*support, self.sample.response) if j != target]
        design = np.column_stack(
            [self.x[:, columns], np.full(len(factors), float(self.has_intercept))]
        )
        self.meter.tick(60, design.size * (20 + 2 * len(columns)))
        return columns, design * factors[:, None]

    def fit(self, support: Support, target: int, row_weights: Floats) -> Trial:
        """Regress the target on the rest of a support."""
        factors = np.sqrt(row_weights)
        columns, design = self._design(support, target, factors)
        lengths = np.maximum(np.linalg.norm(design, axis=0), TINY)
        mix = np.linalg.lstsq(design / lengths, self.x[:, target] * factors)[0] / lengths
        w = np.zeros(self.sample.d)
        w[columns], w[target] = mix[:-1], -1.0
        level = float(mix[-1]) if self.has_intercept else 0.0
        plane = planefit.Plane(w / self.units, self.centre, level)
        residuals = self.x[:, target] - self.x[:, columns] @ mix[:-1] - level
        distances = residuals[None] / self.sample.residual.dual_norm(plane.normal)
        value = float(self.values(distances, len(support))[0])
        return Trial(support, target, value, self.row_weights(distances)[0], plane)

    def _exchanges(self, trial: Trial) -> tuple[list[int], Floats]:
        """Return the regressors, and the sum of squares with each dropped and each column added.

        The last row stands for dropping none, and the last column for adding none.
        """
        target, factors = trial.target, np.sqrt(trial.row_weights)
        columns, design = self._design(trial.support, target, factors)
        lengths = np.maximum(np.linalg.norm(design, axis=0), TINY)
        left, widths, right = np.linalg.svd(design / lengths, full_matrices=False)
        rank = np.count_nonzero(widths > _DEPENDENT**0.5)
        loads = (left[:, :rank].T * factors) @ self.x
        residuals = self.x[:, target] * factors - left[:, :rank] @ loads[:, target]
        # Dropping a regressor restores the component along the direction that only it spans.
        own = right[:rank].T / widths[:rank]
        own /= np.maximum(np.linalg.norm(own, axis=1, keepdims=True), TINY)
        own[-1] = 0.0
        back = own @ loads
        column_squares = trial.row_weights @ self.squares
        products = (residuals * factors) @ self.x + back * back[:, target, None]
        gains = self.gains(
            products, column_squares - np.sum(loads**2, axis=0) + back**2, column_squares
        )
        self.meter.tick(80, self.x.size * (2 + rank / 10) + 30 * gains.size)
        dropped = max(float(residuals @ residuals), TINY) + back[:, target, None] ** 2
        return columns, np.column_stack([dropped - gains, dropped])

    def importance(self, trial: Trial) -> Floats:
        """Return what dropping each regressor would cost, and what adding any other would gain."""
        columns, sums = self._exchanges(trial)
        importance = sums[-1, -1] - sums[-1, :-1]
        importance[columns], importance[trial.target] = sums[:-1, -1] - sums[-1, -1], np.inf
        return np.asarray(importance)

    def moves(self, trial: Trial, count: int) -> list[Support]:
        """Return the most promising supports that add, drop or swap one predictor."""
        supports, target = self.supports, trial.target
        columns, sums = self._exchanges(trial)
        sizes = np.full(sums.shape, len(trial.support))
        sizes[-1] += 1
        sizes[:, -1] -= 1
        loss = max(trial.value - supports.alpha * len(trial.support), TINY)
        power = self.sample.weights.p / 2 if self.sample.ordered else 0.5
        scores = loss * (np.maximum(sums, 0) / sums[-1, -1]) ** power + supports.alpha * sizes
        fixed = {self.sample.response, *supports.required}
        scores[[k for k, j in enumerate(columns) if j in fixed]] = np.inf
        scores[:, [*columns, target]] = scores[-1, -1] = np.inf
        scores[sizes > supports.limit] = np.inf
        if not supports.alpha:
            scores[:, -1] = np.inf
        best = np.argpartition(scores, min(count, scores.size - 1), axis=None)[:count]
        best = best[np.argsort(scores.flat[best], kind="stable")]
        drops, adds = np.unravel_index(best[scores.flat[best] < np.inf], scores.shape)
        return [
            support_of({*trial.support, add} - {*columns[drop : drop + 1], self.sample.d})
            for drop, add in zip(drops, adds, strict=True)
        ]
