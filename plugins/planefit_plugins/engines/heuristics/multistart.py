"""The multistart: reweighted least squares from many starts, on growing samples.

All starts take their steps together, on a small sample. Fewer and fewer go on, on larger and larger
samples, as in FAST-LTS (Rousseeuw and Van Driessen 2006). They are always ranked by the true
objective, and the last few descend on it exactly. Under a threshold, the number of starts follows
from the best one's share of inliers, as in RANSAC.

`stages` serves any number of hyperplanes. The rest of this module is for one.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.descent import descend, inliers, roots
from planefit_plugins.engines.heuristics.exchange import exchange_rows, readmit_rows
from planefit_plugins.engines.heuristics.extensions.classes import discriminants, one_sided_planes
from planefit_plugins.engines.heuristics.extensions.signed import shifted
from planefit_plugins.engines.heuristics.reweighting import is_descent, smallest
from planefit_plugins.engines.heuristics.sample import Sample, ranked, subproblem
from planefit_plugins.engines.heuristics.smoothing import smoothed
from planefit_plugins.engines.heuristics.starts import (
    along_extreme_directions,
    around_the_axis,
    central_rows,
    elemental,
    elemental_size,
    kept_count,
    shared_value,
)
from planefit_plugins.engines.heuristics.wide import fit_wide
from planefit_plugins.engines.meter import Meter, affords_frames
from planefit_plugins.engines.wide.reduction import fit_in_time, is_wide

#: Enough that half the rows may be outliers in 7 columns, or 15% in 28.
STARTS = 500
#: Up to this many rows, several finalists can afford a full exact descent.
FEW_ROWS = 3000
#: Each sample is so many times larger than the one before.
GROWTH = 7
# The first has this many rows, or more if few are kept.
_FIRST_SAMPLE = 300
# Of many rows, so many are searched, and only the finalists see the rest.
_POOL = 20_000
# Concentration steps on the first sample, on each later one, and on all of many rows.
_FIRST_STEPS = 30
_LATER_STEPS = 12
_LAST_STEPS = 8
# The steps that every start takes, before the best go on.
_SCREENING_STEPS = 2
# An M-scale has no exchanges. On few rows, with more unknowns than the second number, it takes up
# to so many times the starts instead, which costs no more than a full first sample.
_MORE_STARTS, _FEW_UNKNOWNS = 8, 7
# Up to this many entries in the design, the last steps may be twice as many.
_HUGE = 1_000_000
# On many rows a trimmed criterion is nearly smooth, and a step covers only a small part of the way
# to its optimum: a seventh, if half of a normal sample is kept. So steps are lengthened there.
_SMOOTH_ROWS, _STRETCH = 1000, 3.0
#: Steps of graduated smoothing, for one rank.
SMOOTHING_STEPS = 25
# The relative gain in the objective's p-th root that earns another step: as a rule, on many rows
# (where steps are costly), and where least squares is only a surrogate for the criterion.
_GAIN, _GAIN_OF_MANY_ROWS, _ROUGH_GAIN = 1e-9, 3e-8, 1e-4
# The best fits go on to the next sample: at most so many, or as many as make so many distances.
_SURVIVORS = 10
_SURVIVING_ROWS = 40_000
# So do the leaders of up to so many distinct groups of fits, whatever their rank. Two fits are in
# one group if they have this fraction of their nearest rows in common.
_GROUPS = 3
_SAME = 0.6
# The most distances that are computed to find those groups.
_MOST_DISTANCES = 200_000
# A caller that asks for so few starts goes on to a proof, and NumPy's overhead then outweighs the
# arithmetic. The best start after two steps goes straight to the final descent.
_FEW_STARTS = 50
# Up to this many rows, one row matters enough for the survivors to try exchanges.
_EXCHANGED_ROWS = 600
# RANSAC's stopping rule, under a threshold: the accepted probability of never drawing a subset of
# inliers (so small because a noisy subset is often not enough), the most starts, and how many of
# the best go on to concentration steps.
_FAILURE = 1e-9
_MOST_STARTS = 30_000
_CONSENSUS = 60
# The operations that all the starts may spend on one refit each. It limits them from about 100
# columns on.
_START_OPERATIONS = 1e10


def stages(
    whole: Sample, size: int, rng: np.random.Generator, screen: Callable[[Sample], Floats]
) -> Iterator[tuple[Sample, Floats]]:
    """Yield samples that grow from `size` rows to the whole, each with its fits, the best first.

    `screen` finds the fits of the first sample. The caller may improve any of them in place.
    """
    fits = None
    while True:
        sample = whole.subsample(size, rng) if 2 * size <= whole.n else whole
        fits = screen(sample) if fits is None else concentrated(sample, fits, _LATER_STEPS)
        yield sample, fits
        if sample is whole:
            return
        size *= GROWTH
        count = min(_SURVIVORS, max(1, _SURVIVING_ROWS // min(size, whole.n)))
        fits = survivors(sample, fits, count, whole.n > FEW_ROWS)


def concentrated(sample: Sample, fits: Floats, steps: int) -> Floats:
    """Return the distinct fits that concentration leads to, the best first."""
    gain = _GAIN if sample.n < _POOL else _GAIN_OF_MANY_ROWS
    gain = gain if is_descent(sample.problem) else _ROUGH_GAIN
    slow = _trims(sample.problem) and sample.n >= _SMOOTH_ROWS
    # An M-scale is smooth on any number of rows. A raw start is too far away for long steps.
    slow |= isinstance(sample.problem.criterion, planefit.MScale) and steps > _SCREENING_STEPS
    slow &= not sample.refit.sparse
    return ranked(*sample.concentrate(fits, steps, gain, _STRETCH if slow else 1.0))[0]


def survivors(sample: Sample, fits: Floats, count: int, diverse: bool) -> Floats:
    """Of fits in order of merit, keep the first `count`, and if `diverse` the groups' leaders."""
    if not diverse or len(fits) <= count:
        return fits[:count]
    leaders = _group_leaders(
        sample.problem, sample.nearest(fits[: _MOST_DISTANCES // sample.n + 1])[1]
    )
    return fits[sorted({*range(count), *leaders})]


def _group_leaders(problem: planefit.Problem, distances: Floats) -> list[int]:
    """Of fits in order of merit, return the first of each of a few groups that keep other rows.

    A sample may rank two structures the wrong way round, and the best fits may all be of one.
    """
    kept = (fixed := kept_count(problem)) or len(problem.kept_rows(distances[0]))
    count = max(1, min(kept, problem.n // 2))
    rows = smallest(distances, count)[0]
    # Under a threshold, structures are small and many.
    most = _GROUPS if fixed else max(_GROUPS, _SURVIVING_ROWS // (GROWTH * problem.n))
    leaders: list[int] = []
    apart = np.ones(len(distances), dtype=bool)
    while len(leaders) < most and apart.any():
        leaders.append(int(np.argmax(apart)))
        apart &= rows @ rows[leaders[-1]] < _SAME * count
    return leaders


def multistart(
    problem: planefit.Problem, context: planefit.Context, starts: int = STARTS
) -> planefit.Plane:
    """Return a good plane under λ, a separable loss or an M-scale, and report it to `context`."""
    meter, rng = Meter(context), np.random.default_rng(context.settings.seed)
    size = max(_POOL, _first_size(problem))
    with np.errstate(all="ignore"):
        if is_wide(problem):
            fit_wide(problem, context)
        elif fit_in_time(problem, context, 2, None if problem.n < 3 * size else size):
            pass
        elif problem.n < 3 * size:
            for plane in _finalists(problem, starts, rng, meter):
                context.report(plane)
        else:
            pool = subproblem(problem, np.sort(rng.choice(problem.n, size, replace=False)))
            _finish(problem, context, pool, list(_finalists(pool, starts, rng, meter)))
    assert context.incumbent is not None
    return problem.exact_fit(context.incumbent) or context.incumbent


def _finish(
    problem: planefit.Problem,
    context: planefit.Context,
    pool: planefit.Problem,
    planes: list[planefit.Plane],
) -> None:
    """Report the best of a pool's planes, and descend from it on all the rows."""
    planes = sorted(filter(None, map(pool.project, planes)), key=pool.objective)
    context.report(planes[0])
    if not affords_frames(problem, context, 3):
        return
    concentrates = not is_quadratic(problem) and problem.classes is None
    if concentrates:
        for k in _group_leaders(pool, pool.weighted(np.array(list(map(pool.distances, planes)))))[
            1:
        ]:
            context.report(planes[k])
    plane, meter = context.incumbent or planes[0], Meter(context)
    frame = problem.conditioned(inliers(problem, 0.0 - plane.at(problem.points)), about=plane)
    theta = np.eye(frame.design.shape[1])[-1]
    if concentrates:
        whole = Sample(frame, meter)
        theta = whole.refit.oriented(whole.refit.normalised(theta))
        fits = theta[None, None]
        if is_one_rank(problem):
            theta = smoothed(whole, fits, _LATER_STEPS)[0, 0]
        else:
            if len(others := along_extreme_directions(whole, fits[0], 1)):
                fits = concentrated(whole, np.vstack([fits, others]), 0)
            steps = _LAST_STEPS if frame.design.size > _HUGE else 2 * _LAST_STEPS
            theta = _readmitted(whole, concentrated(whole, fits[:1], steps)[0])[0]
    if not is_descent(problem) or problem.options or is_quadratic(problem):
        theta = descend(frame, theta, meter, 3 if problem.options else 2)[0]
    context.report(frame.plane(theta))


def _readmitted(sample: Sample, fit: Floats) -> Floats:
    """Return a fit, (1, width), with rejected rows taken back, if it is an M-scale's regression."""
    problem = sample.problem
    if not isinstance(problem.criterion, planefit.MScale) or problem.axis is None:
        return fit
    if (moved := readmit_rows(sample, fit)) is fit:
        return fit
    return concentrated(sample, moved[None], _LATER_STEPS)[0]


def is_quadratic(problem: planefit.Problem) -> bool:
    """Say whether this is plain least squares, where every descent ends at the optimum."""
    if not (problem.ordered and problem.weights.constant and problem.weights.p == 2):
        return False
    euclidean = problem.axis is not None or problem.residual.is_euclidean(problem.d)
    return euclidean and problem.options <= {"sample_weight", "equalities"}


def _finalists(
    problem: planefit.Problem, starts: int, rng: np.random.Generator, meter: Meter
) -> Iterator[planefit.Plane]:
    """Yield a first plane at once, and then the best that the search finds."""
    yield problem.feasible_plane
    if problem.classes is not None:
        yield from class_finalists(problem, starts, rng, meter)
        return
    if (plane := shared_value(problem)) is not None:
        yield plane
    frame = problem.conditioned(central_rows(problem))
    if is_quadratic(problem):
        # No kernel is needed, so least squares never waits for the compiler.
        yield frame.plane(descend(frame, np.eye(frame.design.shape[1])[-1], Meter(), 10)[0])
        return
    whole = Sample(frame, meter)
    fits = search(whole, starts, rng)
    small, exact = problem.n <= FEW_ROWS, is_descent(problem) and whole.refit.options is None
    regression = exact and problem.axis is not None and _trims(problem)
    if regression and problem.n <= _EXCHANGED_ROWS and starts >= STARTS:
        fits = exchange_rows(whole, *whole.concentrate(fits[:_SURVIVORS], 0))[0]
    if not small:
        yield from (frame.plane(theta) for theta in fits[1:, 0])
    if not exact:
        yield frame.plane(fits[0, 0])
    for (theta,) in fits[: 2 + starts // 200 if small and not exact else 1]:
        yield frame.plane(descend(frame, theta, meter, 50 if small else 3)[0])


def class_finalists(
    problem: planefit.Problem, starts: int, rng: np.random.Generator, meter: Meter
) -> Iterator[planefit.Plane]:
    """Yield good planes between two classes: the best linear classifiers, after a descent."""
    central, small = central_rows(problem), problem.n <= FEW_ROWS
    frame = problem.conditioned(central, about=problem.feasible_plane)
    paths = discriminants(frame, central, starts // 5, rng, meter)
    reached = np.array([roots(frame, thetas) for thetas in paths])
    best = ranked(paths[reached.argmin(axis=0), np.arange(paths.shape[1])], reached.min(axis=0))[0]
    thetas = list(best[: 1 + starts // 200 * small])
    if problem.constraints is not None:
        # They ignore the constraints, which may allow no hyperplane that faces their way.
        thetas += [sign * np.eye(paths.shape[2])[-1] for sign in (1.0, -1.0)]
    for start in thetas:
        theta, root = descend(frame, start, meter, 50 if small else 5)
        yield (plane := frame.plane(theta))
        if root == 0:
            return
        if _trims(problem) and problem.is_valid(plane):
            yield from one_sided_planes(problem, plane)


def search(whole: Sample, starts: int, rng: np.random.Generator) -> Floats:
    """Return the best fits of one hyperplane that so many starts lead to, the best first."""
    size, many = _first_size(whole.problem), whole.n > FEW_ROWS
    for sample, fits in stages(whole, size, rng, lambda s: _screen(s, starts, many, rng)):
        if whole.meter.late:
            break
        if is_one_rank(sample.problem):
            if sample is whole:
                count = len(fits) if whole.n <= FEW_ROWS else 1
                return np.vstack([smoothed(whole, fits[:count], SMOOTHING_STEPS), fits[count:]])
        elif sample is not whole and not is_descent(whole.problem):
            # Least squares only stands in for this criterion, so descend on it while it is cheap.
            fits[0] = sample.refit.normalised(descend(sample.frame, fits[0, 0], whole.meter, 8)[0])
        elif (
            sample is whole
            and many
            and len(others := along_extreme_directions(whole, fits[0], _GROUPS))
        ):
            fits = concentrated(whole, np.vstack([fits, others]), _LATER_STEPS)
    fits[0] = _readmitted(whole, fits[0])
    return fits


def is_one_rank(problem: planefit.Problem) -> bool:
    """Say whether the criterion is a single rank, other than the largest, which is convex."""
    return _trims(problem) and problem.weights.quantile


def _trims(problem: planefit.Problem) -> bool:
    return problem.ordered and problem.weights.kept < problem.n


def _first_size(problem: planefit.Problem) -> int:
    """Return a size of sample that keeps several rows for each unknown."""
    if (kept := kept_count(problem)) is None:
        return max(2 * _FIRST_SAMPLE, 32 * (problem.d + 1))
    return max(_FIRST_SAMPLE, 8 * (problem.d + 1) * problem.n // kept)


def affordable_starts(sample: Sample) -> int:
    """Return how many starts can take their first steps within `_START_OPERATIONS`."""
    return max(2, int(_START_OPERATIONS / (sample.width**2 * (sample.n + 3 * sample.width))))


def _screen(sample: Sample, starts: int, diverse: bool, rng: np.random.Generator) -> Floats:
    """Return the first sample's fits: every start takes two steps, and the best tenth go on."""
    reference = np.eye(sample.width)[-1:]
    fits = sample.refit.oriented(sample.refit.normalised(reference))[:, None]
    if (most := affordable_starts(sample)) < STARTS:
        # Among so many columns hardly any elemental subset is free of outliers. The path from
        # the constant fit is the best hope, so it is followed to its end before any is drawn.
        fits, starts = concentrated(sample, fits, _FIRST_STEPS), min(starts, most)
    fits = np.vstack([fits, around_the_axis(sample, rng)[:, None]])
    if kept_count(sample.problem):
        if isinstance(sample.problem.criterion, planefit.MScale) and sample.width > _FEW_UNKNOWNS:
            starts = min(most, starts * min(max(_FIRST_SAMPLE // sample.n, 1), _MORE_STARTS))
        fits = np.vstack([fits, elemental(sample, starts, rng)[:, None]])
        if sample.problem.ordered and sample.problem.weights.signed:
            fits = np.vstack([fits, shifted(sample.frame, fits[:, 0], rng, sample.meter)[:, None]])
        fits = concentrated(sample, fits, _SCREENING_STEPS)
        fits = survivors(sample, fits, max(3, starts // 10), diverse)
        if starts <= _FEW_STARTS:
            return fits
    else:
        fits = np.vstack([fits, _consensus(sample, rng)])
    return concentrated(sample, fits, _FIRST_STEPS)


def wanted_starts(share: float, size: int) -> int:
    """Return how many subsets of `size` rows almost surely include one of inliers alone.

    If a fraction w of the rows are inliers, a subset of k rows is clean with probability w^k. After
    log(1 / failure) / w^k draws, one has almost surely come up.
    """
    return math.ceil(-math.log(_FAILURE) / max(share**size, 1e-9))


def _consensus(sample: Sample, rng: np.random.Generator) -> Floats:
    """Draw starts by RANSAC's rule, and return the best."""
    fits, roots, drawn, wanted = np.empty((0, 1, sample.width)), np.empty(0), 0, STARTS
    most = affordable_starts(sample)
    batch, most = min(STARTS, most), min(_MOST_STARTS, most)
    while drawn < wanted and not (drawn and sample.meter.late):
        fresh, reached = sample.concentrate(elemental(sample, batch, rng)[:, None], 0)
        fits, roots = ranked(np.vstack([fits, fresh]), np.append(roots, reached), 0.0)
        fits, roots, drawn = fits[:_CONSENSUS], roots[:_CONSENSUS], drawn + batch
        share = len(sample.problem.kept_rows(sample.nearest(fits[:1])[1][0])) / sample.n
        wanted = min(most, wanted_starts(share, elemental_size(sample)))
    return fits
