"""Hyperplanes to start from, and the rows on which their frame is whitened."""

import math

import numpy as np

import planefit
from planefit.numerics import Floats, Indices, sample_of, upper_median
from planefit_plugins.engines.heuristics.sample import Sample, ranked
from planefit_plugins.engines.meter import work
from planefit_plugins.engines.wide.reduction import NARROW

# In a white frame, a row further out than this is scaled down before a start is put through it, or
# its square would swamp the other rows'.
_FAR = 10.0
# The most numbers in the Gram matrices of a batch of starts.
_BATCH = 200_000
# The most extreme directions that are tried one by one.
_MOST_DIRECTIONS = 128
# The starts that are spread around the axis of `parallel_to`.
_BEARINGS = 64
# The rows on which medians and shared values are judged.
_SAMPLE_ROWS = 1000


def central_rows(problem: planefit.Problem, size: int = _SAMPLE_ROWS) -> Indices:
    """Return rows of a sample that are near the median in every column, to whiten on."""
    rows = sample_of(np.arange(problem.n), size)
    points = problem.points[rows]
    offsets = np.abs(points - upper_median(points))
    remoteness = np.argsort(np.argsort(offsets, axis=0, kind="stable"), axis=0).max(axis=1)
    return np.sort(rows[np.argsort(remoteness, kind="stable")[: (len(rows) + problem.d) // 2 + 1]])


def kept_count(problem: planefit.Problem) -> int | None:
    """Return how many rows decide the criterion, or None if a threshold leaves that to the data."""
    if isinstance(problem.criterion, planefit.MScale):
        return math.ceil(problem.n * (1 - problem.criterion.breakdown))
    return problem.weights.kept if problem.ordered else None


def shared_value(problem: planefit.Problem) -> planefit.Plane | None:
    """Return the hyperplane x_j = c, if nearly enough rows have the value c in some column j.

    It may be an exact fit of the kept rows. Least squares refits can miss it where that column's
    units are large, so it is tried as a start of its own.
    """
    if (kept := kept_count(problem)) is None:
        return None
    sample = sample_of(problem.points, _SAMPLE_ROWS)
    middle = upper_median(sample)
    counts = np.count_nonzero(sample == middle, axis=0) * (problem.lengths > 0)
    if counts.max() < 0.9 * len(sample) * kept / problem.n:
        return None
    return planefit.Plane(np.eye(1, problem.d, int(counts.argmax()))[0], middle)


def elemental_size(sample: Sample) -> int:
    """Return how many rows determine a hyperplane."""
    return max(1, sample.width - 1 - (sample.problem.fixed_point is not None))


def elemental(sample: Sample, count: int, rng: np.random.Generator) -> Floats:
    """Return `count` hyperplanes, each through random rows that determine it.

    Where 0/1 columns code factors, most sets of rows miss some level, and would leave its
    coefficient open. So a row is taken only if it is independent of those before it. Past
    the time limit, the first few are repeated.
    """
    from planefit_plugins.engines.heuristics.kernels import draw_independent

    # Along one axis, it is the predictors that must be independent.
    columns = sample.columns if sample.problem.axis is None else sample.columns[:-1]
    batch = max(1, _BATCH // sample.width**2)
    parts: list[Floats] = []
    for start in range(0, count, batch):
        if sample.width > NARROW and not sample.meter.affords(work(0, sample.width**3)):
            reference = sample.refit.oriented(sample.refit.normalised(np.eye(sample.width)[-1:]))
            parts.append(reference)
            break
        picks = np.empty((min(batch, count - start), elemental_size(sample)), dtype=np.intp)
        draw_independent(columns, int(rng.integers(1, 2**31 - 1)), picks)
        parts.append(through(sample, picks, rng))
        if sample.meter.late:
            break
    thetas = np.vstack(parts)
    return thetas[np.arange(count) % len(thetas)]


def around_the_axis(sample: Sample, rng: np.random.Generator) -> Floats:
    """Return allowed hyperplanes on all sides of the angle constraints, (starts, width).

    Under `parallel_to` the allowed normals form a band around the axis, and inequalities or a
    second angle may cut it into separate pieces. Elemental starts all land on the side that faces
    the data's own trend. These have random bearings instead, and each passes through a random row.
    """
    problem, frame, cone = sample.problem, sample.frame, sample.problem.constraints
    if cone is None or cone.outside is None or problem.d > NARROW:
        return np.empty((0, sample.width))
    across = cone.outside.bearing(rng.standard_normal((_BEARINGS, problem.d)))
    # Half of them lie on each edge of the band.
    sides = np.resize([1.0, -1.0], (_BEARINGS, 1)) * cone.outside.cosine
    normals = cone.outside.sine * across + sides * cone.outside.axis
    thetas = np.zeros((_BEARINGS, sample.width))
    thetas[:, 1:] = np.linalg.lstsq(frame.matrix, normals.T)[0].T
    rows = frame.design[rng.integers(sample.n, size=_BEARINGS)]
    if problem.fixed_point is None:
        thetas[:, 0] = -np.vecdot(rows, thetas) / rows[:, 0]
    sample.meter.tick(40, _BEARINGS * sample.width**2)
    # Of θ and −θ, only the one with a negative coefficient on the response can meet inequalities.
    thetas = -sample.refit.upright(sample.refit.normalised(thetas))
    return thetas[np.isfinite(thetas).all(axis=1)]


def along_extreme_directions(sample: Sample, fit: Floats, count: int) -> Floats:
    """Return the best refits of one fit's rows along the extreme directions of a polyhedral norm.

    Concentration never leaves the direction in which the rows project, and a sample may have
    favoured the wrong one of several that are nearly as good.
    """
    problem, refit = sample.problem, sample.refit
    total = problem.residual.extreme_point_count(problem.d)
    if total is None or not 1 < total <= _MOST_DIRECTIONS or refit.options is not None:
        return np.empty((0, *fit.shape))
    directions = np.zeros((total, sample.width))
    directions[:, 1:] = problem.residual.extreme_points(problem.d) @ sample.frame.matrix
    gram = sample.grams(sample.weigh(fit[None], sample.nearest(fit[None])[1])[2])[0]
    thetas = refit.free(np.tile(gram, (total, 1, 1)), np.tile(fit, (total, 1)), directions)
    return ranked(thetas[:, None], np.vecdot(thetas @ gram, thetas))[0][:count]


def through(sample: Sample, picks: Indices, rng: np.random.Generator) -> Floats:
    """Fit an allowed hyperplane to each list of rows, (starts, rows), by least squares."""
    refit, (starts, size), width = sample.refit, picks.shape, sample.width
    sample.meter.tick(40, starts * width**2 * (30 + size))
    thetas = np.zeros((starts, width))
    thetas[:, -1] = 1.0
    if sample.problem.axis is None:
        thetas[:, 1:] = rng.standard_normal((starts, width - 1))
    rows = sample.frame.design[picks]
    if np.abs(rows).max() > _FAR:
        rows /= np.maximum(np.abs(rows).max(axis=2, keepdims=True) / _FAR, 1.0)
    grams = np.ascontiguousarray(rows.transpose(0, 2, 1)) @ rows * (sample.n / size)
    thetas = refit.oriented(refit.free(grams, refit.normalised(thetas)))
    # Only through so few rows that it holds them all does the first direction not matter.
    if size < width and not (refit.constrained or refit.sparse):
        return thetas
    # Of the penalties, only a count of predictors can be weighed against so few rows.
    return refit(grams, thetas, penalised=refit.sparse)
