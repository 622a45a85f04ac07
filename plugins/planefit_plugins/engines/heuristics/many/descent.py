"""Descent on the true criterion, with each hyperplane's rows handed to core as one problem.

That problem has every option, and the λ that its rows have in the ranking of all the rows. If λ
never rises, solving it cannot raise the objective. Otherwise it is a guess, taken if it helps.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import planefit
from planefit.numerics import Floats, Indices
from planefit_plugins.engines.meter import affords, affords_frames, work
from planefit_plugins.engines.wide.reduction import NARROW

# The least share of the objective that earns another round.
_GAIN = 1e-9
# Up to so many hyperplanes, moves that fail together are tried separately.
_SEPARATELY = 12


@dataclass(frozen=True)
class Assignment:
    """Hyperplanes, with each row's nearest, its signed distance from it, and the objective."""

    planes: tuple[planefit.Plane, ...]
    labels: Indices
    distances: Floats
    objective: float

    @classmethod
    def of(cls, problem: planefit.Problem, planes: Sequence[planefit.Plane]) -> "Assignment":
        """Assign the rows."""
        labels, distances = problem.nearest(planes)
        objective = float(problem.loss(distances)) + sum(map(problem.penalty_cost, planes))
        return cls(tuple(planes), labels, distances, objective)


def best_planes(context: planefit.Context) -> tuple[planefit.Plane, ...]:
    """Return the best hyperplanes that have been reported."""
    assert context.incumbent is not None
    return (context.incumbent, *context.others)


def answer(
    context: planefit.Context, bound: float, reason: planefit.StopReason
) -> planefit.Candidate:
    """Return the best hyperplanes that have been reported, as a candidate."""
    return planefit.Candidate(best_planes(context)[0], bound, reason, context.others)


def is_exact(problem: planefit.Problem, planes: Sequence[planefit.Plane]) -> bool:
    """Say whether the hyperplanes hold every kept row, to rounding, and pay no penalty."""
    state = Assignment.of(problem, planes)
    rows = problem.kept_rows(state.distances) if problem.ordered else np.arange(problem.n)
    return not any(map(problem.penalty_cost, planes)) and all(
        problem.holds(problem.normalised(plane), own)
        for label, plane in enumerate(planes)
        if len(own := rows[state.labels[rows] == label])
    )


def given_lambdas(problem: planefit.Problem) -> Floats:
    """Return λ without the typical weight that `Problem.weights` moves into it."""
    assert isinstance(problem.aggregator, planefit.OrderedAggregator)
    return problem.aggregator.weights(problem.n).lambdas


def alone(problem: planefit.Problem, rows: Indices, lambdas: Floats, p: float) -> planefit.Problem:
    """Return the problem of one hyperplane on some rows.

    A plan may count on as many rows as unknowns, so fewer are repeated, and split their λ. The
    plans for a penalty on many columns do not, and repeating would give them d × d numbers.
    """
    unknowns = problem.unknowns
    copies = 1 if problem.penalty and problem.d > NARROW else -(-unknowns // len(rows))
    criterion = planefit.OrderedAggregator.given(np.repeat(lambdas, copies) / copies, p)
    return replace(problem.on_rows(np.repeat(rows, copies), criterion), count=1)


def _needs_no_frame(problem: planefit.Problem) -> bool:
    """Say whether a hyperplane's rows go to a plan that is made for many columns."""
    return problem.d > NARROW and (problem.penalty is not None or problem.max_features is not None)


def _affords_part(problem: planefit.Problem, context: planefit.Context) -> bool:
    """Say whether there is time to begin on one hyperplane's rows."""
    if _needs_no_frame(problem):
        return affords(context, work(0, 40 * problem.points.size))
    return affords_frames(problem, context, 2)


def _parts(problem: planefit.Problem, state: Assignment) -> list[planefit.Problem | None]:
    """Return each hyperplane's problem, or None if it has too few rows for one."""
    if not problem.ordered:
        groups = [np.flatnonzero(state.labels == label) for label in range(problem.count)]
        fewest = 1 if _needs_no_frame(problem) else problem.d
        return [
            replace(problem.on_rows(rows), count=1) if len(rows) >= fewest else None
            for rows in groups
        ]
    weights, sizes = problem.weights, np.abs(problem.weighted(state.distances))
    rows = problem.kept_rows(state.distances)
    if not weights.head.constant:
        rows = rows[np.argsort(sizes[rows], kind="stable")]
    labels, head = state.labels[rows], given_lambdas(problem)[: len(rows)]
    # A hyperplane with no rows takes over one of the furthest.
    idle = np.flatnonzero(np.bincount(labels, minlength=problem.count) == 0)[: len(rows)]
    if len(idle):
        labels[np.argsort(-sizes[rows], kind="stable")[: len(idle)]] = idle
    parts: list[planefit.Problem | None] = []
    for label in range(problem.count):
        own, lambdas = rows[labels == label], head[labels == label]
        if len(own):
            # Its furthest row must stay near, even while another hyperplane's rows set the value.
            lambdas[-1] = lambdas[-1] or head[-1]
        parts.append(alone(problem, own, lambdas, weights.p) if len(own) else None)
    return parts


def descend(
    problem: planefit.Problem,
    context: planefit.Context,
    planes: Sequence[planefit.Plane],
    rounds: int,
    solved: dict[int, planefit.Plane],
) -> None:
    """Improve allowed hyperplanes, and report them. `solved` spares solving a part again."""
    state = Assignment.of(problem, planes)
    for _ in range(rounds):
        before, moved = state, list(state.planes)
        for label, part in enumerate(_parts(problem, state)):
            if context.out_of_time() or not _affords_part(problem, context):
                break
            if part is None:
                continue
            key = hash((part.points.tobytes(), part.ordered and part.weights.lambdas.tobytes()))
            # A hyperplane that core cannot improve stays where it is, which is allowed.
            with suppress(planefit.PlanefitError):
                moved[label] = solved[key] = (
                    solved.get(key) or context.solve(part, prove=False).plane
                )
        state = Assignment.of(problem, moved)
        if not state.objective <= before.objective:
            few = problem.count <= _SEPARATELY
            state = _one_by_one(problem, context, before, moved) if few else before
        context.report(state.planes)
        if not state.objective < before.objective * (1 - _GAIN):
            break


def _one_by_one(
    problem: planefit.Problem,
    context: planefit.Context,
    state: Assignment,
    moved: Sequence[planefit.Plane],
) -> Assignment:
    """Take each of the moves that does no harm by itself."""
    for label, plane in enumerate(moved):
        if context.out_of_time():
            break
        tried = Assignment.of(problem, [*state.planes[:label], plane, *state.planes[label + 1 :]])
        if tried.objective <= state.objective:
            state = tried
    return state
