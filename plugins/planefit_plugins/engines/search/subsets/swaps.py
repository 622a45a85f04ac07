"""The heuristic: forward selection, and then swaps of one predictor at a time.

Least squares proposes supports and swaps. Core solves the most promising on the true problem, so
the constraints, the penalty and the criterion decide which is kept.
"""

import numpy as np

from planefit.numerics import Indices
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.subsets.forward import starts
from planefit_plugins.engines.search.subsets.supports import Supports, is_squares, support_of
from planefit_plugins.engines.search.subsets.surrogate import Surrogate, Trial

# The starts that get a local search by least squares, and how many of the results core solves.
_DESCENTS, _FINALISTS = 12, 3
# A round solves as many swaps as fit in `_ROUND` nominal seconds, within these limits. The search
# ends after a round with no gain.
_FEWEST, _MOST, _ROUND = 3, 20, 0.05
# Nominal seconds after which no further descent or round of swaps begins.
_EFFORT = 2.0
# A descent goes on while a step lowers the objective by this share.
_GAIN = 1e-6
_PLAIN = frozenset({"max_features", "l0", "sample_weight"})


def select_by_swaps(supports: Supports, *, brief: bool) -> Indices:
    """Report a good plane, if an allowed one is found. Return the free predictors, best first.

    `brief` says that a short proof will follow, and will find whatever this misses.
    """
    problem, context, meter = supports.problem, supports.context, Meter(supports.context)
    rng = np.random.default_rng(context.settings.seed)
    # Something to show after an early Ctrl-C.
    context.report(problem.feasible_plane)
    with np.errstate(all="ignore"):
        surrogate = Surrogate(supports, rng, meter)
        ends: dict[tuple[int, ...], Trial] = {}
        for start in starts(surrogate, rng, single=brief)[: _FINALISTS if brief else _DESCENTS]:
            if not ends or not _out_of_effort(meter):
                end = _descend(surrogate, start)
                if end.support not in ends or end.value < ends[end.support].value:
                    ends[end.support] = end
    # If least squares is the whole problem, it has ranked the ends and tried every swap already.
    plain = is_squares(problem) and supports.vertical and problem.options <= _PLAIN
    plain = plain and (brief or surrogate.sample is problem)
    finalists = sorted(ends.values(), key=lambda trial: trial.value)[: 1 if plain else _FINALISTS]
    if problem.constraints is None:
        context.report(finalists[0].plane)
    else:
        supports.solve(finalists[0].support, meter)
    for trial in finalists:
        if not (meter.late or supports.search.exact):
            supports.solve(trial.support, meter)
    if context.incumbent is None:
        spare = [j for j in supports.feasible_support if j not in supports.required]
        supports.solve(support_of([*supports.required, *spare][: supports.limit]), meter)
    if not plain:
        _swap(surrogate)
    return _ranked(surrogate)


def _out_of_effort(meter: Meter) -> bool:
    return meter.late or meter.total > _EFFORT


def _descend(surrogate: Surrogate, start: Trial) -> Trial:
    """Take concentration steps and swaps on the sample, while either helps."""
    trial = surrogate.fit(start.support, start.target, start.row_weights)
    while not _out_of_effort(surrogate.meter):
        moves = surrogate.moves(trial, 1)
        if not is_squares(surrogate.sample):
            moves.append(trial.support)
        fits = (surrogate.fit(support, trial.target, trial.row_weights) for support in moves)
        best = min(fits, key=lambda each: each.value, default=trial)
        if not best.value < trial.value * (1 - _GAIN):
            break
        trial = best
    return trial


def _incumbent(surrogate: Surrogate) -> Trial | None:
    """Return the incumbent as a fit on the sample."""
    supports, plane = surrogate.supports, surrogate.supports.context.incumbent
    if plane is None:
        return None
    target = int(np.argmax(np.abs(plane.normal) * surrogate.units * (supports.problem.lengths > 0)))
    row_weights = surrogate.row_weights(surrogate.sample.distances(plane)[None])[0]
    return Trial(supports.best, target, supports.context.objective, row_weights)


def _swap(surrogate: Surrogate) -> None:
    """Solve the neighbours of the incumbent's support, and start again from any that is better."""
    supports, context, meter = surrogate.supports, surrogate.supports.context, surrogate.meter
    before = np.inf
    while context.objective < before * (1 - _GAIN) and not (
        _out_of_effort(meter) or supports.search.exact
    ):
        before = context.objective
        count = int(np.clip(_ROUND / supports.solve_work(len(supports.best)), _FEWEST, _MOST))
        with np.errstate(all="ignore"):
            trial = _incumbent(surrogate)
            assert trial is not None
            moves = [_descend(surrogate, trial).support, *surrogate.moves(trial, count)]
        for support in moves:
            if context.objective < before * (1 - _GAIN) or meter.late:
                break
            supports.solve(support, meter)


def _ranked(surrogate: Surrogate) -> Indices:
    """Order the free predictors: the incumbent's, and then those that would add most to it."""
    supports = surrogate.supports
    importance = np.zeros(supports.problem.d)
    with np.errstate(all="ignore"):
        if (trial := _incumbent(surrogate)) is not None:
            importance = surrogate.importance(trial)
    free = np.setdiff1d(supports.predictors, supports.required)
    return free[
        np.lexsort((-importance[free], ~np.isin(free, supports.best or supports.feasible_support)))
    ]
