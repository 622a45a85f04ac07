"""The heuristic for a sum capped at a threshold: sample consensus, then exact descent.

Hyperplanes through random rows are scored on a sample, until one with the best's share of inliers
would almost surely have been drawn. The best are refitted to their inliers on larger and larger
samples. Keeping the rows within the threshold and solving that convex problem never raises the
objective.
"""

import math

import numpy as np

import planefit
from planefit_plugins.aggregators.truncated import Truncated
from planefit_plugins.arrays import TINY, Floats, Indices
from planefit_plugins.engines.heuristics.concentration import central_rows
from planefit_plugins.engines.heuristics.descent import convex_step, ratios
from planefit_plugins.engines.heuristics.least_squares import elemental, refit
from planefit_plugins.engines.meter import Meter, warm_allocator
from planefit_plugins.engines.options import options_of

# Hypotheses in one array, and at most.
_BATCH = 500
_MOST = 30_000
# The chance of never drawing a set of inliers. A noisy one is often not enough, hence so small.
_MISS = 1e-9
# The rows of each sample, and how many hypotheses go on to it.
_STAGES = ((600, 60), (4000, 12), (30_000, 3))
_REFITS = 8


def supporters(criterion: Truncated, distances: Floats, least: int) -> Indices:
    """Return the rows within the threshold, or the `least` nearest if those are more."""
    rows = np.flatnonzero(criterion.inliers(distances))
    if len(rows) >= least:
        return rows
    return np.sort(np.argsort(np.abs(distances), kind="stable")[:least])


def consensus(problem: planefit.Problem, context: planefit.Context) -> planefit.Plane:
    """Return a good plane, and report it to `context`."""
    warm_allocator()
    meter, rng = Meter(context), np.random.default_rng(context.settings.seed)
    context.report(problem.witness)
    order = rng.permutation(problem.n)
    pool = problem.on_rows(order[: _STAGES[-1][0]])
    frame = pool.conditioned(central_rows(pool))
    sample = _Sample(frame, _STAGES[0][0], problem)
    thetas, values, drawn, wanted = np.empty((0, frame.design.shape[1])), np.empty(0), 0, _BATCH
    while drawn < wanted and not (drawn and meter.late):
        fresh = elemental(frame, _BATCH, rng)
        thetas, values = np.vstack([thetas, fresh]), np.append(values, sample.values(fresh)[0])
        best = np.argsort(values, kind="stable")[: _STAGES[0][1]]
        thetas, values, drawn = thetas[best], values[best], drawn + _BATCH
        share = sample.values(thetas[:1])[1].mean() ** (frame.design.shape[1] - 1)
        wanted = min(_MOST, math.ceil(-math.log(_MISS) / max(share, 1e-9)))
    for size, count in _STAGES:
        thetas = _Sample(frame, size, problem).refitted(thetas[:count], meter)
        if size >= problem.n:
            break
    for theta in thetas[:3]:
        if (plane := problem.repaired(frame.plane(theta))) is not None:
            context.report(plane)
            if problem.n <= pool.n and not meter.late:
                context.report(frame.plane(descend(frame, theta, meter)[0]))
    assert context.incumbent is not None
    if problem.n > pool.n and not meter.late:
        assert isinstance(problem.criterion, Truncated)
        rows = supporters(problem.criterion, problem.distances(context.incumbent), 2 * problem.d)
        frame = problem.conditioned(rows, about=context.incumbent)
        theta, options = np.eye(frame.design.shape[1])[-1], options_of(frame)
        context.report(
            frame.plane(descend(frame, options.oriented(theta) if options else theta, meter)[0])
        )
    return problem.exact_fit(context.incumbent) or context.incumbent


class _Sample:
    """The first rows of a frame, with weights that stand for the whole problem's."""

    def __init__(self, frame: planefit.Frame, size: int, whole: planefit.Problem) -> None:
        criterion = frame.problem.criterion
        assert isinstance(criterion, Truncated)
        self.frame, self.t, self.p = frame, criterion.threshold, criterion.p
        self.design = np.ascontiguousarray(frame.design[:size])
        self.masses = (criterion.masses * np.ones(frame.problem.n))[:size]
        self.masses *= whole.n / len(self.masses)

    def values(self, thetas: Floats) -> tuple[Floats, Floats]:
        """Return each θ's objective, and 1 for each row within its threshold."""
        options, sizes = options_of(self.frame), np.abs(thetas @ self.design.T)
        if options is not None:
            # One that stops short of a constraint pays for the rest of the way.
            sizes += options.miss(thetas)[:, None]
        sizes = ratios(sizes, self.frame.dual_norm(thetas[:, 1:])[:, None])
        values = np.minimum(sizes, self.t) ** self.p @ self.masses
        return values if options is None else values + options.price(thetas), np.where(
            sizes <= self.t, 1.0, 0.0
        )

    def refitted(self, thetas: Floats, meter: Meter) -> Floats:
        """Refit each θ to its inliers while that helps. Return the distinct ones, best first."""
        n, width = self.design.shape
        products = (self.design[:, :, None] * self.design[:, None, :]).reshape(n, -1)
        thetas, (values, inside) = thetas.copy(), self.values(thetas)
        for _ in range(_REFITS):
            grams = ((inside * self.masses) @ products).reshape(-1, width, width)
            losses = np.array(
                [self._loss(theta, rows) for theta, rows in zip(thetas, inside, strict=True)]
            )
            moved = refit(self.frame, grams, thetas, (self.p, losses ** (1 / self.p)))
            reached, rows = self.values(moved)
            gains = reached < values * (1 - 1e-9)
            thetas[gains], values[gains], inside[gains] = moved[gains], reached[gains], rows[gains]
            if not gains.any() or meter.late:
                break
        order = np.argsort(values, kind="stable")
        inside = inside[order]
        shared = inside @ inside.T
        repeated = np.triu(shared > 0.9 * np.diag(shared), 1).any(axis=0)
        return thetas[order[~repeated]]

    def _loss(self, theta: Floats, inside: Floats) -> float:
        """Return the inliers' part of the loss, which only a penalty needs."""
        if self.frame.problem.penalty is None:
            return 1.0
        sizes = np.abs(self.design @ theta) / max(float(self.frame.dual_norm(theta[1:])), TINY)
        return float(np.minimum(sizes, self.t) ** self.p @ (inside * self.masses))


def descend(
    frame: planefit.Frame, theta: Floats, meter: Meter, steps: int = 50
) -> tuple[Floats, float]:
    """Return a θ at least as good, with the p-th root of its objective: infinite if not allowed."""
    criterion, options, design = frame.problem.criterion, options_of(frame), frame.design
    assert isinstance(criterion, Truncated)
    p, factors = criterion.p, (criterion.masses * np.ones(len(design))) ** (1 / criterion.p)

    def judged(theta: Floats) -> tuple[Floats, float]:
        distances = ratios(np.abs(design @ theta), frame.dual_norm(theta[1:]))
        root = criterion.value(distances) ** (1 / p)
        return distances, float(root if options is None else options.priced(root, theta, p))

    if not frame.dual_norm(theta[1:]) > 0:
        return theta, np.inf
    distances, root = judged(theta)
    if options is not None and not options.meets(theta):
        root = np.inf
    for _ in range(steps):
        meter.tick(60, design.size * 3 + 30 * len(design))
        rows = supporters(criterion, distances, 1)
        kept, convex = design[rows] * factors[rows, None], planefit.Weights(np.ones(len(rows)), p)
        moved = convex_step(frame, kept, theta, frame.direction(theta[1:]), convex, meter)
        if moved is None:
            break
        before, (reached_distances, reached) = root, judged(moved)
        if reached <= root:
            theta, distances, root = moved, reached_distances, reached
        if not 0 < root < before * (1 - 1e-13) or meter.late:
            break
    return theta, root
