"""The multistart for a caller that has hyperplanes already, and says how many more to draw.

Such a caller runs a series of related problems, as `find_planes` does. What one search passes over
is a start of the next, so each can be short. With no fresh starts it is a plain local descent, of
any number of hyperplanes.
"""

from collections.abc import Sequence

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.descent import descend
from planefit_plugins.engines.heuristics.multistart import GROWTH, concentrated, survivors
from planefit_plugins.engines.heuristics.sample import Sample, ranked
from planefit_plugins.engines.heuristics.starts import (
    around_the_axis,
    central_rows,
    elemental,
    elemental_size,
    through,
)
from planefit_plugins.engines.meter import Meter

# The frame is whitened on the central half of so many rows for each column. More would cost a
# short search a tenth of its time, and it needs the frame to be only roughly white.
_CENTRAL_ROWS = 50
# The first sample has at least this many rows.
_FIRST_SAMPLE = 600
# The best fresh starts take a few concentration steps on it, as do all of the caller's. The best
# of those, and the best of each distinct structure, take as many on all the rows.
_CHOSEN, _FINALISTS, _FEW_STEPS = 24, 2, 3
# The most steps of a descent, and the relative gain in the objective's root that earns another.
# The rougher one serves where the rows are a sample, whose own error is larger.
_STEPS, _GAIN, _ROUGH_GAIN = 30, 1e-7, 1e-5
# The rows of a local start lie among the nearest 1/16, 1/128 or 1/1024 of all rows to its first.
_LOCALITIES = (16, 128, 1024)


def is_warm(problem: planefit.Problem, context: planefit.Context) -> bool:
    """Say whether the caller has chosen the starts of this problem."""
    return context.fresh_starts is not None and problem is context.problem


def warm_search(problem: planefit.Problem, context: planefit.Context) -> list[planefit.Plane]:
    """Report the best hyperplane that the starts lead to. Return it first, and then runners-up."""
    whole = _whole(problem, context)
    fits = _thetas(whole, context.starts)[:, None]
    with np.errstate(all="ignore"):
        if count := context.fresh_starts:
            fits = _search(whole, fits, count, np.random.default_rng(context.settings.seed))
        else:
            fits = ranked(*whole.concentrate(fits, _STEPS, _GAIN))[0]
            if problem.options - {"sample_weight"}:
                # A concentration step meets the options only nearly. For a search, which a
                # descent will follow, the projection in `report` is enough.
                fits[0, 0] = descend(whole.frame, fits[0, 0], whole.meter, 3)[0]
    planes = [whole.refit.plane(theta) for (theta,) in fits]
    context.report(planes[0])
    if context.incumbent is None:
        context.report(problem.feasible_plane)
    assert context.incumbent is not None
    return [context.incumbent, *planes[1:]]


def descend_together(problem: planefit.Problem, context: planefit.Context) -> None:
    """Report the caller's `count` hyperplanes, after steps that assign the rows and refit."""
    whole = _whole(problem, context)
    with np.errstate(all="ignore"):
        (fit,), _ = whole.concentrate(_thetas(whole, context.starts)[None], _STEPS, _ROUGH_GAIN)
    moved = [problem.project(whole.refit.plane(theta)) for theta in fit]
    context.report([new or old for new, old in zip(moved, context.starts, strict=True)])


def _whole(problem: planefit.Problem, context: planefit.Context) -> Sample:
    about = context.starts[0] if len(context.starts) == 1 else None
    central = central_rows(problem, _CENTRAL_ROWS * problem.d)
    return Sample(problem.conditioned(central, about=about), Meter(context))


def _thetas(sample: Sample, planes: Sequence[planefit.Plane]) -> Floats:
    """Return hyperplanes in the sample's frame, (planes, width): the inverse of `Frame.plane`."""
    frame = sample.frame
    if not planes:
        return np.empty((0, sample.width))
    slopes = np.linalg.lstsq(frame.matrix, np.array([plane.normal for plane in planes]).T)[0].T
    levels = np.concatenate([plane.at(frame.anchor[None]) for plane in planes])
    thetas = np.column_stack([levels - slopes @ frame.levels, slopes])
    return sample.refit.oriented(sample.refit.normalised(thetas))


def _search(whole: Sample, held: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return the best fit from the caller's starts and `count` fresh ones, and then runners-up."""
    size = max(_FIRST_SAMPLE, whole.n // GROWTH)
    first = whole.subsample(size, rng) if 2 * size <= whole.n else whole
    fresh = ranked(*first.concentrate(_fresh(whole, count, rng)[:, None], 0))[0][:_CHOSEN]
    fits = concentrated(first, np.vstack([held, fresh]), _FEW_STEPS)
    fits = concentrated(whole, survivors(first, fits, _FINALISTS, diverse=True), _FEW_STEPS)
    fits[:1] = whole.concentrate(fits[:1], _STEPS, _ROUGH_GAIN)[0]
    return fits


def _fresh(sample: Sample, count: int, rng: np.random.Generator) -> Floats:
    """Return about `count` hyperplanes through random rows, (starts, width), most of them local.

    If a structure has a share w of the rows, k random rows all lie on it with probability w^k. If
    it is compact, as a surface in a scan is, the neighbours of one of its rows lie on it too, so a
    local start succeeds with a probability near w (NAPSAC). Each further row of such a start is
    the nearest to the first among a group of random rows, which needs no spatial index.
    """
    points, anchor, others = sample.problem.points, sample.frame.anchor, elemental_size(sample) - 1
    sizes = [size for size in _LOCALITIES if 2 * size <= sample.n and others]
    each = -(-count // (1 + len(sizes)))
    thetas = [elemental(sample, each, rng), around_the_axis(sample, rng)]
    local = []
    for size in sizes:
        picks = [rng.integers(sample.n, size=each)]
        centres = points.take(picks[0], axis=0) - anchor
        for group in rng.integers(sample.n, size=(others, size)):
            # ‖x − c‖² = ‖x‖² − 2 c·x + ‖c‖², and the last term is the same for the whole group.
            members = points.take(group, axis=0) - anchor
            gaps = centres @ (-2 * members.T)
            gaps += np.einsum("ij,ij->i", members, members)
            picks.append(group[gaps.argmin(axis=1)])
        local.append(np.column_stack(picks))
    if local:
        thetas.append(through(sample, np.vstack(local), rng))
    return np.vstack(thetas)
