"""Better fits, with the budget that a proof cannot use.

Each round has three sources of fits. Fresh starts are independent of all that went before, so they
also show how hard the best fit is to find. Perturbations of the best fits so far explore the many
local optima that lie close together. Row exchanges then leave the optima at which concentration is
stuck.
"""

from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import Floats
from planefit_plugins.engines.heuristics.descent import descend, inliers
from planefit_plugins.engines.heuristics.exchange import exchange_rows
from planefit_plugins.engines.heuristics.multistart import (
    FEW_ROWS,
    SMOOTHING_STEPS,
    STARTS,
    affordable_starts,
    class_finalists,
    concentrated,
    is_one_rank,
    is_quadratic,
    search,
)
from planefit_plugins.engines.heuristics.reweighting import is_descent
from planefit_plugins.engines.heuristics.sample import Sample, ranked
from planefit_plugins.engines.heuristics.smoothing import smoothed
from planefit_plugins.engines.meter import Meter, affords_frames
from planefit_plugins.engines.wide.reduction import is_wide

# Without a time limit, at most this share of the work budget is spent here. If a proof has used the
# whole budget, it may be exceeded by the second share.
_WORK_SHARE = 0.25
_OVERDRAFT = 0.1
# With one, the share of the time that is left.
_TIME_SHARE = 0.8
# The search ends once fresh starts have found the best fit again in so many rounds.
_CONFIRMATIONS = 6
# Objectives within this relative distance count as the same optimum. The second value is for many
# rows, which have countless local optima that close together.
_TIE, _TIE_OF_MANY_ROWS = 1e-9, 3e-5
# The best fits that are kept, and the perturbations of them in a round: at most so many, or as many
# as make so many distances.
_ELITE = 20
_PERTURBATIONS, _PERTURBED_ROWS = 200, 200_000
# A perturbation moves the residuals by between these multiples of their typical size.
_LEAST_MOVE, _MOST_MOVE = 0.1, 4.0
# Row exchanges are tried on as many fits as make this many rows in all.
_POLISHED_ROWS = 20_000
# Concentration steps after a perturbation, and exact steps of a finalist.
_STEPS, _EXACT_STEPS = 30, 10
# Up to so many other fits, within this fraction of the best objective, go to core as runners-up. It
# warns if one of them has very different coefficients.
_RUNNERS_UP, _NEARLY = 6, 0.01


@dataclass
class _Allowance(Meter):
    """A meter that draws on the budget, and turns late when `context.spent()` reaches `end`."""

    end: float = 1.0

    @property
    def late(self) -> bool:
        return self.context is not None and self.context.spent() >= self.end


def improve(
    problem: planefit.Problem, context: planefit.Context, candidate: planefit.Candidate
) -> planefit.Candidate:
    """Spend part of what is left of the budget on a better fit than an unproved candidate's.

    Call it as the last thing in `solve`: `return improve(problem, context, candidate)`. The bound
    and the stop reason are kept, and the plane is never worse. It returns at once where it has no
    use: after a proof, with `prove=False`, past the time limit, or for a subproblem with a cutoff.

    Without a time limit it takes at most a quarter of the work budget, and still gets a tenth if
    the proof used it all. With one it needs time to be left, so a proof that cannot finish should
    give up early. It stops sooner when the best fit keeps being found again.
    """
    context.report(candidate.plane)
    settings, plane = context.settings, context.incumbent
    end = _end(context)
    if (
        plane is None
        or not settings.prove
        or candidate.stop_reason == "interrupted"
        or candidate.lower_bound >= context.objective * (1 - settings.tol)
        or context.cutoff < np.inf
        or context.spent() >= end
        or is_quadratic(problem)
        or is_wide(problem)
        or not affords_frames(problem, context, 10)
        or problem.exact_fit(plane) is not None
    ):
        return candidate
    meter, runners_up = _Allowance(context, proving=True, end=end), []
    with np.errstate(all="ignore"):
        if problem.classes is not None:
            _more_starts(problem, context, meter)
        else:
            frame = problem.conditioned(inliers(problem, problem.distances(plane)), about=plane)
            runners_up = list(map(frame.plane, _rounds(Sample(frame, meter), context, end)[:, 0]))
    assert context.incumbent is not None
    return replace(
        candidate,
        plane=context.incumbent,
        lower_bound=min(candidate.lower_bound, context.objective),
        runners_up=tuple(runners_up),
    )


def _end(context: planefit.Context) -> float:
    """Return the value of `context.spent()` at which to stop."""
    spent = context.spent()
    if context.settings.time_limit is not None:
        return spent + _TIME_SHARE * (1 - spent)
    return min(spent + _WORK_SHARE, 1 + _OVERDRAFT)


def _more_starts(problem: planefit.Problem, context: planefit.Context, meter: Meter) -> None:
    """Between two classes, report the fits of fresh starts until a round of them gains nothing."""
    rng, before = np.random.default_rng([context.settings.seed, 1]), np.inf
    while 0 < context.objective < before * (1 - _TIE_OF_MANY_ROWS) and not meter.late:
        before = context.objective
        for plane in class_finalists(problem, 2 * STARTS, rng, meter):
            context.report(plane)


def _rounds(whole: Sample, context: planefit.Context, end: float) -> Floats:
    """Search, and report each better plane. Return a few near-best fits that are unlike it."""
    # A stream of its own, so that it does not repeat the starts of the first fit.
    rng = np.random.default_rng([context.settings.seed, 1])
    tie = _TIE if whole.n <= FEW_ROWS else _TIE_OF_MANY_ROWS
    start = whole.refit.oriented(whole.refit.normalised(np.eye(whole.width)[-1]))
    elite = unlike = whole.concentrate(start[None, None], 0)
    gained = begun = context.spent()
    confirmations = 0
    # It also ends when half of the allowance has passed without a gain.
    while confirmations < _CONFIRMATIONS and context.spent() < min(end, gained + (end - begun) / 2):
        best = elite[1][0]
        groups = [_scored(whole, _nearby(whole, elite[0], rng))]
        if not whole.meter.late:
            groups.append(_scored(whole, search(whole, STARTS, rng)))
        polished = [_polished(whole, *group) for group in groups]
        fits, roots = ranked(*_merged(elite, *polished))
        elite = fits[:_ELITE], roots[:_ELITE]
        unlike = _most_unlike(whole, *_merged(unlike, elite, *groups))
        if roots[0] < best:
            context.report(whole.frame.plane(descend(whole.frame, fits[0, 0], whole.meter, 3)[0]))
        if roots[0] < best * (1 - tie):
            gained, confirmations = context.spent(), 0
        else:
            confirmations += polished[-1][1][0] <= best * (1 + tie)
    return unlike[0]


def _scored(sample: Sample, fits: Floats) -> tuple[Floats, Floats]:
    """Return as many of the first fits as can be afforded, with their roots on all the rows."""
    return ranked(*sample.concentrate(fits[: max(2, _PERTURBED_ROWS // sample.n)], 0))


def _merged(*groups: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    """Rank several groups of fits, each with its roots, together."""
    fits, roots = zip(*groups, strict=True)
    order = np.argsort(np.hstack(roots), kind="stable")
    return np.vstack(fits)[order], np.hstack(roots)[order]


def _most_unlike(sample: Sample, fits: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Of ranked fits that are nearly as good as the first, return those that lie furthest apart."""
    near = np.flatnonzero(roots <= roots[0] * (1 + _NEARLY) ** (1 / sample.reweighting.p))
    thetas, chosen = fits[near, 0], [0]
    gaps = np.full(len(near), np.inf)
    while len(chosen) <= _RUNNERS_UP:
        # θ and −θ are one hyperplane.
        for theta in (thetas[chosen[-1]], -thetas[chosen[-1]]):
            gaps = np.fmin(gaps, np.abs(thetas - theta).sum(axis=1))
        if not gaps.max() > 0:
            break
        chosen.append(int(gaps.argmax()))
    return fits[near[chosen]], roots[near[chosen]]


def _nearby(sample: Sample, elite: Floats, rng: np.random.Generator) -> Floats:
    """Return the fits that random moves of the best ones lead to. Better fits get more moves.

    The frame is white, so the length of a move is about what it does to a typical residual.
    """
    count = min(_PERTURBATIONS, max(2, _PERTURBED_ROWS // sample.n), affordable_starts(sample))
    parents = elite[(len(elite) * rng.random(count) ** 2).astype(np.intp)]
    distances = sample.nearest(elite[:1])[1][0]
    typical = np.sqrt(np.mean(distances[inliers(sample.problem, distances)] ** 2))
    lengths = typical * _LEAST_MOVE * (_MOST_MOVE / _LEAST_MOVE) ** rng.random((count, 1, 1))
    moves = lengths * rng.standard_normal(parents.shape) / np.sqrt(sample.width - 1)
    moves[..., -1] = 0.0
    fits = sample.refit.normalised(parents + moves)
    if is_one_rank(sample.problem):
        return smoothed(sample, fits[: 2 * _ELITE], SMOOTHING_STEPS)
    return concentrated(sample, fits, _STEPS)


def _polished(sample: Sample, fits: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """Take the first of some ranked fits further, and rank them again."""
    problem, count = sample.problem, min(_ELITE, max(1, _POLISHED_ROWS // sample.n))
    fits, roots = fits[:count], roots[:count]
    if problem.ordered and problem.weights.kept < sample.n <= _POLISHED_ROWS:
        fits, roots = exchange_rows(sample, fits, roots)
    if not is_descent(problem) or sample.refit.options is not None:
        # Least squares only stood in for the objective, so the best few descend on it.
        fits = ranked(fits, roots)[0][: 3 if sample.n <= FEW_ROWS else 1]
        descents = [
            descend(sample.frame, theta, sample.meter, _EXACT_STEPS) for theta in fits[:, 0]
        ]
        fits = sample.refit.normalised(np.array([[theta] for theta, _ in descents]))
        roots = np.array([root for _, root in descents])
    return ranked(fits, roots)
