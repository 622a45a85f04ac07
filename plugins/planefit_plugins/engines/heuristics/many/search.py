"""The heuristic for many hyperplanes.

It is the multistart of `heuristics.multistart`, with two additions. Some starts are greedy. And
since concentration cannot carry a hyperplane from one structure to another, the best fits try
exchanging each of theirs for a new one.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.cross_entropy import cross_entropy
from planefit_plugins.engines.heuristics.least_squares import Refit
from planefit_plugins.engines.heuristics.many.descent import best_planes, descend, is_exact
from planefit_plugins.engines.heuristics.many.starts import (
    greedy_starts,
    kept_sizes,
    random_starts,
)
from planefit_plugins.engines.heuristics.multistart import FEW_ROWS, GROWTH, stages
from planefit_plugins.engines.heuristics.sample import Sample, ranked
from planefit_plugins.engines.heuristics.starts import central_rows
from planefit_plugins.engines.meter import Meter, affords_frames
from planefit_plugins.engines.wide.reduction import (
    FEW_PREDICTORS,
    fit_in_time,
    fit_on_columns,
    is_wide,
    screened_columns,
)

# The first sample keeps so many rows for each unknown.
_ROWS_PER_UNKNOWN = 30
# There are as many random starts as make this many rows of the sample in all, within these limits.
_RANDOM_ROWS = 30_000
_FEWEST, _MOST = 20, 400
# Greedy starts, and the new hyperplanes that are tried for each place in one.
_BUILDS = 4
_TRIES = 64
# The most operations in one batch of refits. On many rows or columns, fewer hyperplanes are tried.
_BATCH_OPERATIONS = 2e8
# An exchange concentrates its best few new hyperplanes, for at most so many places at a time.
_REPLACEMENTS = 3
_PLACES = 8
# With more hyperplanes than this, two or three are also exchanged at once.
_SINGLE_EXCHANGES = 3
# Fits that go on from the first sample, and the share of the objective that an exchange must gain.
_SURVIVORS = 6
_GAIN = 1e-3
# Fits whose objectives differ by less than this share are taken to be the same.
_TIE = 1e-7
# The nominal seconds after which no further greedy start or exchange is begun.
_EFFORT = 3.0
# The most unknowns that the cross-entropy method can search, and its generations for each.
_JOINT_UNKNOWNS = 24
_GENERATIONS_PER_UNKNOWN = 20
_MOST_GENERATIONS = 240


def alternate(problem: planefit.Problem, context: planefit.Context) -> bool:
    """Report good hyperplanes to `context`. Return False if the time limit cut the search short."""
    context.report([problem.feasible_plane] * problem.count)
    if is_wide(problem):
        # A fit on few columns may be far from the best, so also descend from one hyperplane.
        descend(problem, context, best_planes(context), 5, {})
    if planes := _on_few_columns(problem, context):
        descend(problem, context, planes, 5, {})
        return not context.out_of_time()
    if fit_in_time(problem, context, 3 * problem.count):
        return False
    if context.incumbent is not None and not affords_frames(problem, context, 3 * problem.count):
        return False
    meter, rng = Meter(context), np.random.default_rng(context.settings.seed)
    whole = Sample(problem.conditioned(central_rows(problem)), meter)
    size = _ROWS_PER_UNKNOWN * problem.count * whole.width
    size = size * problem.n // problem.weights.kept if problem.ordered else 2 * size
    with np.errstate(all="ignore"):
        for stage, (sample, fits) in enumerate(
            stages(whole, size, rng, lambda first: _screen(first, first is whole, rng))
        ):
            if stage == 0:
                context.report(_planes(whole.refit, fits[0], context))
            elif stage == 1 and sample.n <= GROWTH * size:
                # A structure with few rows may show only now.
                fits[0] = _exchanged(sample, fits[0], 1, rng)
            following = min(1.0, GROWTH * sample.n / problem.n)
            if sample is not whole and (
                meter.late or not affords_frames(problem, context, 4 * following)
            ):
                return False
    small = problem.n <= FEW_ROWS
    # For trimmed squares with no other option, concentration is already a descent on the criterion.
    direct = _is_squares(problem) and problem.options <= {"count", "sample_weight", "equalities"}
    solved: dict[int, planefit.Plane] = {}
    for each in fits[: 4 if small and not direct else 1]:
        planes = _planes(whole.refit, each, context)
        context.report(planes)
        if is_exact(problem, planes):
            break
        descend(problem, context, planes, 20 if small else 1 if direct else 3, solved)
    return not meter.late and affords_frames(problem, context, 2)


def _on_few_columns(
    problem: planefit.Problem, context: planefit.Context
) -> list[planefit.Plane] | None:
    """Return hyperplanes on a few screened columns, for a wide, sparse or penalised problem.

    The descent that follows may bring any other column back.
    """
    wanted = max(FEW_PREDICTORS, problem.count * (problem.max_features or 0))
    # With rows to spare, the search itself chooses better, while it can afford the columns.
    room = problem.n >= 4 * problem.count * problem.d and problem.d <= 4 * wanted
    sparse = problem.options & {"max_features", "l0"} and problem.d > wanted + 1 and not room
    if not (sparse or is_wide(problem)):
        return None
    return fit_on_columns(problem, context, screened_columns(problem, wanted))


def _is_squares(problem: planefit.Problem) -> bool:
    return problem.ordered and problem.weights.head.constant and problem.weights.p == 2


def _is_coupled(problem: planefit.Problem) -> bool:
    """Say whether the weight of one hyperplane's rows can rise as another's rows come nearer.

    Under a k-centrum, say, no hyperplane can then be moved alone.
    """
    return problem.ordered and not (problem.weights.non_increasing or problem.weights.quantile)


def _affordable(sample: Sample, wanted: int) -> int:
    """Return how many hyperplanes to refit at a time: fewer, if the rows or columns are many."""
    return min(
        wanted, max(8, int(_BATCH_OPERATIONS / (sample.width**2 * (sample.n + 40 * sample.width))))
    )


def _concentrated(sample: Sample, fits: Floats, steps: int, gain: float) -> tuple[Floats, Floats]:
    """Concentrate fits and rank them."""
    return ranked(*sample.concentrate(fits, steps, gain), _TIE)


def _screen(sample: Sample, final: bool, rng: np.random.Generator) -> Floats:
    """Return the best few fits on the first sample, which is `final` if it has all the rows."""
    count, meter, refit = sample.problem.count, sample.meter, sample.refit
    wanted = min(max(_RANDOM_ROWS // sample.n, _FEWEST), _MOST)
    starts = random_starts(sample, _affordable(sample, wanted * count) // count + 1, rng)
    starts = _concentrated(sample, starts, 3, 1e-6)[0][:_FEWEST]
    for build in range(_BUILDS):
        held = np.empty((0, sample.width))
        while len(held) < count and not meter.late and (build == 0 or meter.total < _EFFORT):
            held = greedy_starts(sample, held, _affordable(sample, _TRIES), rng)[0]
        if len(held) == count:
            starts = np.vstack([starts, held[None]])
    fits = _concentrated(sample, starts, 20, _GAIN / 10)[0][:_SURVIVORS]
    exchanged = [_exchanged(sample, each, 2, rng) for each in fits[:2]]
    fits = _concentrated(sample, np.vstack([exchanged, fits]), 30, 1e-12)[0][:_SURVIVORS]
    free, unknowns = not (refit.constrained or refit.sparse), fits[0].size
    if final and free and _is_coupled(sample.problem) and unknowns <= _JOINT_UNKNOWNS:
        generations = min(_GENERATIONS_PER_UNKNOWN * unknowns, _MOST_GENERATIONS)
        moved = [cross_entropy(sample, each, generations, rng) for each in fits[:2]]
        return np.vstack([moved, fits[:2]])
    return fits


def _exchanged(sample: Sample, best: Floats, patience: int, rng: np.random.Generator) -> Floats:
    """Exchange hyperplanes for new ones, until `patience` tries of each have gained nothing."""
    count, meter, failures = len(best), sample.meter, 0
    root, tries = sample.concentrate(best[None], 0)[1][0], _affordable(sample, _TRIES)
    while failures < patience * count and root > 0 and meter.total < _EFFORT and not meter.late:
        places = rng.permutation(count)[:_PLACES]
        candidates = [
            greedy_starts(sample, np.delete(best, k, 0), tries, rng)[:_REPLACEMENTS] for k in places
        ]
        if count > _SINGLE_EXCHANGES:
            candidates += _without_the_worst(sample, best, tries, rng)
        fits, roots = _concentrated(sample, np.vstack(candidates), 8, _GAIN)
        failures = 0 if roots[0] < root * (1 - _GAIN) else failures + len(places)
        if roots[0] < root:
            best, root = fits[0], roots[0]
    return best


def _without_the_worst(
    sample: Sample, best: Floats, tries: int, rng: np.random.Generator
) -> list[Floats]:
    """Replace the worst two or three at once. Where they cross structures, none can move alone."""
    labels, distances = sample.nearest(best[None])
    losses = np.bincount(labels[0], kept_sizes(sample, distances[0]), len(best))
    order = np.argsort(losses, kind="stable")
    candidates = []
    for dropped in (2, 3):
        fits = best[None, order[:-dropped]]
        for _ in range(dropped):
            fits = greedy_starts(sample, fits[0], tries, rng)
        candidates.append(fits[:_REPLACEMENTS])
    return candidates


def _planes(refit: Refit, thetas: Floats, context: planefit.Context) -> list[planefit.Plane]:
    """Return allowed hyperplanes near these. One that has none near it repeats another."""
    problem = refit.problem
    planes = [problem.project(refit.plane(theta)) for theta in thetas]
    spare = next((plane for plane in planes if plane is not None), context.incumbent)
    if spare is None:
        spare = context.solve(replace(problem, count=1), prove=False).plane
    return [plane or spare for plane in planes]
