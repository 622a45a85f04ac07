"""Concentration steps on some rows of a frame, for many fits at once.

A fit is `count` hyperplanes, so a batch of fits is an array (fits, count, width). A step gives each
row to its nearest hyperplane, takes the rows' weights from the criterion, and refits each
hyperplane by weighted least squares. For trimmed squares and one hyperplane, that is the C-step of
FAST-LTS. Fits are always ranked by the true objective.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.engines.applicability import not_reweightable
from planefit_plugins.engines.heuristics.least_squares import Refit
from planefit_plugins.engines.heuristics.reweighting import reweighting_of
from planefit_plugins.engines.meter import Meter, matrix_work

# The most numbers in one array of a batch, so that a step's arrays stay in the cache.
_BATCH = 100_000
# A design of more numbers than this is read from main memory, which was measured to add about so
# much work for each number, however many fits share the pass.
_CACHED, _STREAMING = 2_000_000, 0.7
# Beyond this width, BLAS sums a Gram matrix afresh sooner than the kernel updates it.
_KERNEL_WIDTH = 128
# A refit may leave a constraint violated. In ranking the fit, every distance is then increased by
# this multiple of the violation.
_VIOLATION_COST = 3.0


def subproblem(problem: planefit.Problem, rows: Indices) -> planefit.Problem:
    """Return the problem on a random sample, with λ and the penalty shrunk to fit it."""
    if isinstance(problem.aggregator, planefit.OrderedAggregator):
        whole = problem.aggregator.weights(problem.n)
        shrunk = whole.shrunk(len(rows))
        part = problem.on_rows(rows, planefit.OrderedAggregator.given(shrunk.lambdas, shrunk.p))
        fraction = shrunk.total / whole.total
    else:
        part, fraction = problem.on_rows(rows), len(rows) / problem.n
    if problem.penalty is None:
        return part
    return replace(part, penalty=replace(problem.penalty, alpha=problem.penalty.alpha * fraction))


def ranked(fits: Floats, roots: Floats, tie: float = 1e-9) -> tuple[Floats, Floats]:
    """Return the fits from best to worst, without those that have reached the same objective."""
    order = np.argsort(roots, kind="stable")
    fresh = np.ones(len(order), dtype=bool)
    fresh[1:] = roots[order[1:]] > roots[order[:-1]] * (1 + tie)
    return fits[order[fresh]], roots[order[fresh]]


class Sample:
    """The rows of a frame, with its problem's weight function and refit.

    Every θ that goes in or comes out has N = 1. Poor fits overflow, so callers silence NumPy's
    floating-point warnings.
    """

    def __init__(self, frame: planefit.Frame, meter: Meter) -> None:
        problem = frame.problem
        self.frame, self.problem, self.meter = frame, problem, meter
        self.columns = np.ascontiguousarray(frame.design.T)
        self.width, self.n = self.columns.shape
        self.refit, self.reweighting = Refit(frame), reweighting_of(problem)
        self._signed = not_reweightable(problem) is not None
        options = self.refit.options
        #: Whether the intercept of a fit can be set exactly, by the shortest window of residuals.
        self._windowed = (
            problem.ordered
            and problem.weights.quantile
            and problem.count == 1
            and problem.fixed_point is None
            and problem.factors is None
            and not (options and options.binds_intercept)
        )

    @property
    def streaming_work(self) -> float:
        """The extra work, in elements, of one pass over a design too large for the cache."""
        return _STREAMING * self.columns.size if self.columns.size > _CACHED else 0.0

    def subsample(self, size: int, rng: np.random.Generator) -> Sample:
        """Return so many random rows, in the same coordinates."""
        rows = np.sort(rng.choice(self.n, size, replace=False))
        part, design = subproblem(self.problem, rows), self.columns.take(rows, axis=1).T
        if part.factors is not None and self.problem.factors is not None:
            # Each problem measures the weights against a typical one of its own.
            design *= part.factors[0] / self.problem.factors[rows[0]]
        return Sample(replace(self.frame, problem=part, design=design), self.meter)

    def batches(self, fits: Floats) -> list[Floats]:
        """Cut fits into parts, so that memory does not grow with their number."""
        size = max(1, _BATCH // max(self.n, fits.shape[1] * self.width**2 // 4))
        return [fits[start : start + size] for start in range(0, len(fits), size)]

    def nearest(self, fits: Floats) -> tuple[Indices, Floats]:
        """Return each row's nearest hyperplane and its distance from it, both (fits, n).

        The distance has the right sign only if the criterion may need it.
        """
        from planefit_plugins.engines.heuristics.kernels import nearest

        self.meter.tick(3, fits[..., 0].size * self.n * (1 + self.width / 4) + self.streaming_work)
        shape = len(fits), self.n
        labels, distances = np.zeros(shape, dtype=np.intp), np.empty(shape)
        fits = self.refit.upright(fits) if self._signed else np.ascontiguousarray(fits)
        nearest(self.columns, fits, distances, labels)
        return labels, distances

    def weigh(self, fits: Floats, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the p-th roots of each fit's objective and of its loss, and the rows' weights."""
        self.meter.tick(8, distances.size * 8)
        refit, p = self.refit, self.reweighting.p
        if refit.constrained and refit.options is not None:
            violations = _VIOLATION_COST * refit.options.violation(fits).max(axis=1, keepdims=True)
            distances = distances + np.copysign(violations, distances)
        losses, row_weights = self.reweighting(distances)
        roots = losses
        if refit.penalty is not None:
            roots = (losses**p + refit.penalties(fits).sum(axis=1)) ** (1 / p)
        return np.fmin(roots, np.inf), losses, row_weights

    def grams(self, row_weights: Floats) -> Floats:
        """Return Σ weight_i z_i z_iᵀ for each row of `row_weights`, (fits, n)."""
        grams = np.zeros((len(row_weights), self.width, self.width))
        self._update(grams, row_weights, np.zeros(row_weights.shape), 1.0)
        return grams

    def _update(self, grams: Floats, row_weights: Floats, previous: Floats, changed: float) -> None:
        """Bring Gram matrices from the `previous` row weights to these, in place.

        The work that it counts includes the refit, and assumes that the fraction `changed` of the
        weights differ.
        """
        from planefit_plugins.engines.heuristics.kernels import update_grams

        width = self.width
        if width > _KERNEL_WIDTH:
            for gram, weights in zip(grams, row_weights, strict=True):
                rows = np.flatnonzero(weights)
                scaled = self.frame.design[rows] * np.sqrt(weights[rows, None])
                gram[:] = scaled.T @ scaled
                self.meter.add(
                    matrix_work(width * (scaled.size + 5 * width**2) + 100 * scaled.size)
                )
            return
        each = self.n * (1 + changed * width * (0.5 + width / 24)) + 20 * width**2 + width**3 / 4
        self.meter.tick(3, len(grams) * each)
        update_grams(self.columns, row_weights, previous, grams)

    def concentrate(
        self, fits: Floats, steps: int, gain: float = 1e-9, stretch: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Step each fit until its relative gain is below `gain`, or `steps` times.

        Steps are over-relaxed: lengthened by the factor `stretch`, until one of them fails to gain.
        Return the best fit on each path, and the p-th root of its objective.
        """
        parts = [self._concentrate(batch, steps, gain, stretch) for batch in self.batches(fits)]
        if len(parts) == 1:
            return parts[0]
        return np.vstack([part[0] for part in parts]), np.hstack([part[1] for part in parts])

    def _concentrate(
        self, fits: Floats, steps: int, gain: float, stretch: float
    ) -> tuple[Floats, Floats]:
        count, width = fits.shape[1:]
        best, roots, moving = fits.copy(), np.full(len(fits), np.inf), np.arange(len(fits))
        # For each hyperplane of the fits that still move: its Gram matrix, and its rows' weights.
        grams = np.zeros((count, len(fits) if steps else 0, width, width))
        held = [np.zeros((grams.shape[1], self.n))] * count
        stretched, last = np.full(len(fits), stretch > 1), roots.copy()
        for step in range(steps + 1):
            labels, distances = self.nearest(fits)
            fits = self.centred(fits, distances)
            reached, losses, row_weights = self.weigh(fits, distances)
            better, going = reached < roots[moving], reached < last * (1 - gain)
            improved, last = moving[better], reached
            best[improved], roots[improved] = fits[better], reached[better]
            if stretch > 1:
                going, stretched = going | stretched, going & stretched
            left = np.count_nonzero(going)
            if step == steps or not left or self.meter.late:
                break
            if left < len(going):
                moving, fits, row_weights = moving[going], fits[going], row_weights[going]
                stretched, last = stretched[going], last[going]
                labels = labels if count == 1 else labels[going]
                grams, held = grams.compress(going, axis=1), [each[going] for each in held]
            for k in range(count):
                own = row_weights if count == 1 else row_weights * (labels == k)
                self._update(grams[k], own, held[k], 0.2 if step else 1.0)
                held[k] = own
            scaled = grams
            if self.refit.penalty is not None:
                # The squares must grow as the loss does, for the penalty to have its due weight.
                squares = np.einsum("ski,ksij,skj->s", fits, grams, fits)
                scales = self.reweighting.growth(distances[going], losses[going]) / squares
                scaled = (
                    grams * np.where((scales > 0) & (scales < np.inf), scales, 1)[:, None, None]
                )
            self.meter.tick(20 if self.refit.options is None else 100, 0)
            thetas = fits.swapaxes(0, 1).reshape(-1, width)
            thetas = self.refit(scaled.reshape(-1, width, width), thetas)
            moved = thetas.reshape(count, -1, width).swapaxes(0, 1)
            if stretch > 1:
                extra = (stretch - 1) * stretched[:, None, None]
                moved = self.refit.normalised(moved + extra * (moved - fits))
            fits = moved
        return best, roots

    def centred(self, fits: Floats, distances: Floats) -> Floats:
        """Move each hyperplane to the middle of the shortest window that holds the kept rows.

        That is the best intercept for one rank, and is done only then. `distances` are shifted in
        place.
        """
        if not self._windowed:
            return fits
        self.meter.tick(10, distances.size * 6)
        ascending, kept = np.sort(distances, axis=1), self.problem.weights.kept
        low, high = ascending[:, : self.n - kept + 1], ascending[:, kept - 1 :]
        index = np.arange(len(fits)), np.argmin(high - low, axis=1)
        shifts = (low[index] + high[index]) / 2
        shifts = np.where(np.isfinite(shifts), shifts, 0.0)
        distances -= shifts[:, None]
        fits = fits.copy()
        fits[:, 0, 0] -= shifts
        return fits
