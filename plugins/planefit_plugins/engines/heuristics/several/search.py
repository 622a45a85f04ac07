"""The heuristic for several hyperplanes.

Sets are started on a small sample, and alternate there together. Alternation cannot carry a
hyperplane from one structure to another, so the best sets then try exchanging each of theirs for a
newcomer. Fewer and fewer go on, on larger and larger samples, and the last descend exactly.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import planefit
from planefit_plugins.arrays import Floats
from planefit_plugins.engines.heuristics.concentration import central_rows
from planefit_plugins.engines.heuristics.several.descent import descend, is_exact
from planefit_plugins.engines.heuristics.several.jostle import jostled
from planefit_plugins.engines.heuristics.several.refit import Refit
from planefit_plugins.engines.heuristics.several.sample import Sample
from planefit_plugins.engines.heuristics.several.starts import grown, scattered
from planefit_plugins.engines.heuristics.several.wide import on_few_columns
from planefit_plugins.engines.meter import Meter, affords_frames, warm_allocator

# The first sample keeps so many rows for each unknown; each next is so many times larger.
_ROWS_PER_UNKNOWN = 30
_GROWTH = 7
# Sets through random rows, times the rows of the sample, and the limits on their number.
_SCATTERED = 30_000
_FEWEST, _MOST = 20, 200
# Sets that are grown, and the newcomers that are tried for each place in one.
_BUILDS = 4
_TRIES = 64
# The products that refitting all of those may take.
_ENTRIES = 2e8
# An exchange alternates its best few newcomers, for at most so many places at a time.
_NEWCOMERS = 3
_PLACES = 8
# Up to so many hyperplanes, the random starts are enough without exchanging several at once.
_UNPAIRED = 3
# Sets that go on from the first sample, and the share by which an exchange must gain.
_RIVALS = 6
_GAIN = 1e-3
# The nominal seconds after which no further set is grown and no further exchange is begun.
_EFFORT = 3.0
# Up to this many rows, several finalists can afford a full exact descent.
_SMALL = 3000
# The most unknowns that random steps can search.
_JOSTLED = 24


def alternate(problem: planefit.Problem, context: planefit.Context) -> bool:
    """Report good hyperplanes to `context`. Return False if the time limit cut the search short."""
    warm_allocator()
    context.report([problem.witness] * problem.count)
    if context.incumbent is not None and not affords_frames(problem, context, 3 * problem.count):
        return False
    if narrow := on_few_columns(problem, context):
        context.report(narrow)
        descend(problem, context, narrow, 5, {})
        return not context.out_of_time()
    refit, meter = Refit(problem.conditioned(central_rows(problem))), Meter(context)
    rng = np.random.default_rng(context.settings.seed)
    samples = _samples(refit, meter, rng)
    with np.errstate(all="ignore"):
        first = next(samples)
        sets = _screened(first, rng)
        jostling = (
            first.n == problem.n and _is_coupled(problem) and not (refit.walled or refit.sparse)
        )
        if jostling and sets[0].size <= _JOSTLED:
            sets = np.vstack([[jostled(first, each, rng) for each in sets[:2]], sets[:2]])
    context.report(_planes(refit, sets[0], context))
    for stage, sample in enumerate(samples):
        if meter.late or not affords_frames(problem, context, 4 * sample.n / problem.n):
            return False
        with np.errstate(all="ignore"):
            sets = _ranked(*sample.alternate(sets[: max(1, 60_000 // sample.n)], 12))[0]
            if stage == 0 and sample.n < _GROWTH * first.n + 1:
                # A structure with few rows may show only now.
                sets = np.vstack([_exchanged(sample, sets[0], 1, rng)[None], sets[1:]])
    small = problem.n <= _SMALL
    # For trimmed squares with no other option, alternation is already a descent on the criterion.
    direct = _is_squares(problem) and problem.options <= {"count", "sample_weight", "equalities"}
    solved: dict[int, planefit.Plane] = {}
    for each in sets[: 4 if small and not direct else 1]:
        planes = _planes(refit, each, context)
        context.report(planes)
        if is_exact(problem, planes):
            break
        descend(problem, context, planes, 20 if small else 1 if direct else 3, solved)
    return not meter.late and affords_frames(problem, context, 2)


def _is_squares(problem: planefit.Problem) -> bool:
    return problem.ordered and problem.weights.head.constant and problem.weights.p == 2


def _is_coupled(problem: planefit.Problem) -> bool:
    """Say whether the weight of one hyperplane's rows can rise as another's rows come nearer."""
    return problem.ordered and not (problem.weights.non_increasing or problem.weights.quantile)


def _samples(refit: Refit, meter: Meter, rng: np.random.Generator) -> Iterator[Sample]:
    """Yield growing samples, and then the whole."""
    problem = refit.problem
    size = _ROWS_PER_UNKNOWN * problem.count * refit.frame.design.shape[1]
    size = size * problem.n // problem.weights.kept if problem.ordered else 2 * size
    while 2 * size <= problem.n:
        yield Sample(refit, np.sort(rng.choice(problem.n, size, replace=False)), meter)
        size *= _GROWTH
    yield Sample(refit, None, meter)


def _affordable(sample: Sample, wanted: int) -> int:
    """Return how many hyperplanes to refit at a time: fewer, if the rows or columns are many."""
    return min(wanted, max(8, int(_ENTRIES / (sample.width**2 * (sample.n + 40 * sample.width)))))


def _screened(sample: Sample, rng: np.random.Generator) -> Floats:
    """Return the best few sets on the first sample."""
    count, meter = sample.refit.problem.count, sample.meter
    wanted = min(max(_SCATTERED // sample.n, _FEWEST), _MOST)
    starts = scattered(sample, _affordable(sample, wanted * count) // count + 1, count, rng)
    starts = _ranked(*sample.alternate(starts, 3))[0][:_FEWEST]
    for build in range(_BUILDS):
        held = np.empty((0, sample.width))
        while len(held) < count and not meter.late and (build == 0 or meter.total < _EFFORT):
            held = grown(sample, held, _affordable(sample, _TRIES), rng)[0]
        if len(held) == count:
            starts = np.vstack([starts, held[None]])
    sets = _ranked(*sample.alternate(starts, 20, _GAIN / 10))[0][:_RIVALS]
    exchanged = [_exchanged(sample, each, 2, rng) for each in sets[:2]]
    return _ranked(*sample.alternate(np.vstack([exchanged, sets]), 30, 1e-12))[0][:_RIVALS]


def _exchanged(sample: Sample, best: Floats, patience: int, rng: np.random.Generator) -> Floats:
    """Exchange hyperplanes for newcomers, until `patience` tries of each have gained nothing."""
    count, meter, failures = len(best), sample.meter, 0
    value, tries = sample.alternate(best[None], 0)[1][0], _affordable(sample, _TRIES)
    while failures < patience * count and value > 0 and meter.total < _EFFORT and not meter.late:
        places = rng.permutation(count)[:_PLACES]
        rivals = [grown(sample, np.delete(best, k, 0), tries, rng)[:_NEWCOMERS] for k in places]
        if count > _UNPAIRED:
            rivals += _regrown(sample, best, tries, rng)
        sets, values = _ranked(*sample.alternate(np.vstack(rivals), 8, _GAIN))
        failures = 0 if values[0] < value * (1 - _GAIN) else failures + len(places)
        if values[0] < value:
            best, value = sets[0], values[0]
    return best


def _regrown(sample: Sample, best: Floats, tries: int, rng: np.random.Generator) -> list[Floats]:
    """Replace the worst two or three at once. Where they cross structures, none can move alone."""
    labels, distances = sample.nearest(best[None])
    sizes = np.abs(distances[0]) * sample.kept(distances)[0]
    order = np.argsort(np.bincount(labels[0], sizes, len(best)), kind="stable")
    rivals = []
    for dropped in (2, 3):
        sets = best[None, order[:-dropped]]
        for _ in range(dropped):
            sets = grown(sample, sets[0], tries, rng)
        rivals.append(sets[:_NEWCOMERS])
    return rivals


def _ranked(sets: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the sets from best to worst, without those that have reached the same value."""
    order = np.argsort(values, kind="stable")
    order = order[np.append(True, values[order[1:]] > values[order[:-1]] * (1 + 1e-7))]
    return sets[order], values[order]


def _planes(refit: Refit, thetas: Floats, context: planefit.Context) -> list[planefit.Plane]:
    """Return allowed hyperplanes near these. One that has none near it repeats another."""
    problem = refit.problem
    planes = [problem.repaired(refit.plane(theta)) for theta in thetas]
    spare = next((plane for plane in planes if plane is not None), context.incumbent)
    if spare is None:
        spare = context.solve(replace(problem, count=1), prove=False).plane
    return [plane or spare for plane in planes]
