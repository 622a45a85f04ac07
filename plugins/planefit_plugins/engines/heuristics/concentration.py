"""The heuristic: many hyperplanes through d rows, concentrated and then polished.

A concentration step keeps the rows that the criterion keeps and refits them by least squares.
All starts take their steps together, on a small sample. Fewer and fewer go on, on larger and
larger samples, as in FAST-LTS (Rousseeuw and Van Driessen 2006). They are always ranked by the
true criterion, and the last few descend on it exactly.
"""

from collections.abc import Iterator

import numpy as np

import planefit
from planefit_plugins.aggregators.ordered import Ordered
from planefit_plugins.arrays import Floats, Indices, Mask, upper_median
from planefit_plugins.engines.heuristics.descent import polish, ratios
from planefit_plugins.engines.heuristics.least_squares import elemental, refit
from planefit_plugins.engines.meter import Meter, affords_frames, warm_allocator
from planefit_plugins.engines.options import options_of

#: Enough that half the rows may be outliers in 7 columns, or 15% in 28.
STARTS = 500
# The first sample has this many rows, or more if few are kept; each next is so many times larger.
_FIRST_SAMPLE = 300
_GROWTH = 7
# Of many rows, so many are searched, and only the finalists see the rest.
_POOL = 20_000
# So many rivals go on to the next sample, whatever their rank. Fits that share this much of their
# nearest rows are not rivals.
_RIVALS = 3
_SAME = 0.6
# Concentration steps on the first sample, and on each later one.
_FIRST_STEPS = 30
_LATER_STEPS = 12
# Starts times rows in one array.
_BATCH = 400_000
# Up to this many rows, each finalist can afford a full exact descent.
_SMALL = 3000
# How many times its distance from the constraints a start is charged.
_TOLL = 3.0


def concentrate(
    problem: planefit.Problem, context: planefit.Context, starts: int = STARTS
) -> planefit.Plane:
    """Return a good plane, and report it to `context`."""
    warm_allocator()
    meter, weights = Meter(context), problem.weights
    rng = np.random.default_rng(context.settings.seed)
    size = max(_POOL, _first_sample(weights, problem.d))
    if problem.n < 3 * size:
        for plane in _search(problem, starts, rng, meter):
            context.report(plane)
    else:
        assert isinstance(problem.aggregator, planefit.OrderedAggregator)
        shrunk = _shrunk(problem, problem.aggregator.weights(problem.n), size)
        rows = np.sort(rng.choice(problem.n, size, replace=False))
        pool = problem.on_rows(rows, Ordered(shrunk.lambdas, shrunk.p))
        found = filter(None, map(pool.repaired, _search(pool, starts, rng, meter)))
        planes = sorted(found, key=pool.objective)
        context.report(planes[0])
        if affords_frames(problem, context, 3):
            # The pool may rank two rival structures the wrong way round.
            residuals = pool.weighted(np.array([p.at(pool.points) for p in planes]))
            for k in _leaders(pool.weights, residuals)[1:]:
                context.report(planes[k])
            plane = context.incumbent or planes[0]
            frame = problem.conditioned(problem.kept_rows(plane.at(problem.points)), about=plane)
            thetas = np.eye(frame.design.shape[1])[-1:]
            (theta,), _ = _steps(frame, frame.design, weights, thetas, _LATER_STEPS, meter)
            if not _is_squares(weights) or options_of(frame):
                theta = polish(frame, weights, theta, meter, steps=3)[0]
            context.report(frame.plane(theta))
    assert context.incumbent is not None
    return problem.exact_fit(context.incumbent) or context.incumbent


def _search(
    problem: planefit.Problem, starts: int, rng: np.random.Generator, meter: Meter
) -> Iterator[planefit.Plane]:
    """Yield a first plane at once, and then the finalists before and after their descent."""
    weights = problem.weights
    frame = problem.conditioned(central_rows(problem))
    level = np.eye(frame.design.shape[1])[-1]
    yield frame.plane(level)
    yield from _shared_values(problem)
    if (options := options_of(frame)) is not None:
        yield problem.witness
        level = options.oriented(level)
    thetas = np.vstack([level, elemental(frame, starts, rng)])
    for stage, (design, sampled) in enumerate(_samples(frame, weights, rng)):
        rounds = [(_LATER_STEPS if stage else _FIRST_STEPS, min(10, max(1, 40_000 // sampled.n)))]
        for count, survivors in rounds if stage else [(2, starts // 10), *rounds]:
            thetas = _distinct(*_steps(frame, design, sampled, thetas, count, meter))
            going = set(range(min(len(thetas), survivors)))
            if weights.n > _SMALL:
                going.update(_leaders(sampled, thetas @ design.T))
            thetas = thetas[sorted(going)]
        if meter.late:
            break
        if sampled is not weights and not _is_squares(weights):
            # Least squares only stands in for this criterion, so descend on it while it is cheap.
            thetas[0] = polish(frame, sampled, thetas[0], meter, design=design, steps=8)[0]
    small = problem.n <= _SMALL
    yield from map(frame.plane, () if small else thetas[1:])
    for theta in thetas[: (2 + starts // 200) if small else 1]:
        yield frame.plane(theta)
        yield frame.plane(polish(frame, weights, theta, meter, steps=50 if small else 3)[0])


def _shared_values(problem: planefit.Problem) -> Iterator[planefit.Plane]:
    """Yield x_j = c where the kept rows could share one value. In large units, refits miss it."""
    sample = problem.points[:: max(1, problem.n // 1000)]
    middle = upper_median(sample)
    shares = np.mean(sample == middle, axis=0) * (problem.lengths > 0)
    if shares.max() >= 0.9 * problem.weights.kept / problem.n:
        yield planefit.Plane(np.eye(1, problem.d, int(shares.argmax()))[0], middle)


def _is_squares(weights: planefit.Weights) -> bool:
    """Say whether a concentration step descends on the criterion itself."""
    return weights.block and weights.p == 2 and not weights.skipped


def _shrunk(problem: planefit.Problem, weights: planefit.Weights, size: int) -> planefit.Weights:
    """Return λ for a sample. Beside a penalty it must keep its total."""
    shrunk = weights.shrunk(size)
    if problem.penalty is None:
        return shrunk
    return planefit.Weights(shrunk.lambdas * (weights.total / shrunk.total), weights.p)


def _first_sample(weights: planefit.Weights, d: int) -> int:
    """Return a size of sample that keeps several rows for each unknown."""
    return max(_FIRST_SAMPLE, 8 * (d + 1) * weights.n // weights.kept)


def central_rows(problem: planefit.Problem) -> Indices:
    """Return rows of a sample that are near the median in every column, to whiten on."""
    rows = np.arange(0, problem.n, max(1, problem.n // 1000))
    points = problem.points[rows]
    offsets = np.abs(points - upper_median(points))
    remoteness = np.argsort(np.argsort(offsets, axis=0, kind="stable"), axis=0).max(axis=1)
    return np.sort(rows[np.argsort(remoteness, kind="stable")[: (len(rows) + problem.d) // 2 + 1]])


def _samples(
    frame: planefit.Frame, weights: planefit.Weights, rng: np.random.Generator
) -> Iterator[tuple[Floats, planefit.Weights]]:
    """Yield growing samples of the design, each with λ shrunk to fit, and then the whole."""
    n, size = weights.n, _first_sample(weights, frame.problem.d)
    while 2 * size <= n:
        rows = np.sort(rng.choice(n, size, replace=False))
        yield np.asfortranarray(frame.design[rows]), _shrunk(frame.problem, weights, size)
        size *= _GROWTH
    yield frame.design, weights


def _steps(
    frame: planefit.Frame,
    design: Floats,
    weights: planefit.Weights,
    thetas: Floats,
    count: int,
    meter: Meter,
) -> tuple[Floats, Floats]:
    """Take up to `count` steps from each θ. Return the best θ on each path, with its root."""
    n, width = design.shape
    if len(thetas) > 1 and len(thetas) * n > _BATCH:
        halves = np.array_split(thetas, 2)
        parts = [_steps(frame, design, weights, half, count, meter) for half in halves]
        return np.vstack([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
    products = None
    if len(thetas) > width:
        products = (design[:, :, None] * design[:, None, :]).reshape(n, -1)
    running = [_RunningGram(design) for _ in thetas] if products is None else []
    best, values = thetas.copy(), np.full(len(thetas), np.inf)
    moving = np.arange(len(thetas))
    options, problem = options_of(frame), frame.problem
    level_free = problem.pin is None and not (options and options.binds_level)
    for step in range(count + 1):
        r = thetas @ design.T
        if weights.quantile and level_free and problem.factors is None:
            shifts = _window_centres(r, weights.kept)
            r -= shifts[:, None]
            thetas = np.column_stack([thetas[:, 0] - shifts, thetas[:, 1:]])
        numerators = weights.root(r)
        if options is not None:
            # A step may end short of a constraint, and pays for the rest of the way.
            numerators = numerators + _TOLL * options.miss(thetas) * weights.total ** (
                1 / weights.p
            )
        reached = losses = ratios(numerators, frame.dual_norm(thetas[:, 1:]))
        if options is not None:
            reached = options.priced(losses, thetas, weights.p)
        gains = reached < values[moving] * (1 - 1e-9)
        best[moving[gains]], values[moving[gains]] = thetas[gains], reached[gains]
        if step == count or not gains.any() or meter.late:
            break
        moving, sizes = moving[gains], np.abs(r[gains])
        kept = sizes <= np.partition(sizes, weights.kept - 1, axis=1)[:, weights.kept - 1, None]
        if products is None:
            grams = np.array([running[k].of(mask) for k, mask in zip(moving, kept, strict=True)])
        else:
            grams = (kept @ products).reshape(-1, width, width)
        thetas = refit(frame, grams, thetas[gains], (weights.p, losses[gains]))
    return best, values


class _RunningGram:
    """The Gram matrix of a set of rows that changes little from one step to the next."""

    def __init__(self, design: Floats) -> None:
        self.columns = design.T
        self.mask = np.zeros(len(design), dtype=bool)
        self.gram = np.zeros((design.shape[1],) * 2)

    def of(self, mask: Mask) -> Floats:
        changed = np.flatnonzero(mask != self.mask)
        part = self.columns.take(changed, axis=1)
        gram = self.gram + (part * np.where(mask[changed], 1.0, -1.0)) @ part.T
        # When a far row leaves, the subtraction keeps nothing but its rounding.
        if np.any(np.diag(gram) < 1e-3 * np.diag(self.gram)):
            part = self.columns.compress(mask, axis=1)
            gram = part @ part.T
        self.mask, self.gram = mask, gram
        return gram


def _window_centres(r: Floats, kept: int) -> Floats:
    """Return the middle of the shortest window of `kept` residuals in each row."""
    r = np.sort(r, axis=1)
    low, high = r[:, : r.shape[1] - kept + 1], r[:, kept - 1 :]
    index = np.arange(len(r)), np.argmin(high - low, axis=1)
    return (low[index] + high[index]) / 2


def _leaders(weights: planefit.Weights, residuals: Floats) -> list[int]:
    """Of fits in order of merit, return the first of each of a few groups that keep other rows."""
    sizes = np.abs(residuals)
    count = min(weights.kept, weights.n // 2)
    kept = sizes <= np.partition(sizes, count - 1, axis=1)[:, count - 1, None]
    leaders: list[int] = []
    for k in range(len(kept)):
        if len(leaders) == _RIVALS:
            break
        if all(np.count_nonzero(kept[k] & kept[j]) < _SAME * count for j in leaders):
            leaders.append(k)
    return leaders


def _distinct(thetas: Floats, values: Floats) -> Floats:
    """Return the θ from best to worst, without those that have reached the same value."""
    order = np.argsort(values, kind="stable")
    fresh = np.append(True, values[order[1:]] > values[order[:-1]] * (1 + 1e-9))
    return thetas[order[fresh]]
