"""Several hyperplanes as a MIP, in which binaries give each kept row to one of them.

It applies to any λ, under a residual with one axis, a block norm or a Euclidean one. The
distances so chosen are ordered by the layers of `modelling.layers`. The bound
is valid because the nearest hyperplane is each row's best choice, and because the big M of
`modelling.assignment` cuts off no optimum.
"""

from __future__ import annotations

import math
from dataclasses import replace

import planefit
from planefit_plugins.engines.heuristics.many.descent import (
    Assignment,
    answer,
    best_planes,
    descend,
    is_exact,
)
from planefit_plugins.formulations.many import alternation_cost, not_many
from planefit_plugins.formulations.structure import not_ordered
from planefit_plugins.modelling import ordering as layers
from planefit_plugins.modelling import powers
from planefit_plugins.modelling.assignment import SharedModel, Space
from planefit_plugins.modelling.big_m import elemental as bases
from planefit_plugins.modelling.big_m.region import LARGEST_M
from planefit_plugins.modelling.choice import SMALLEST_LAST_WEIGHT
from planefit_plugins.modelling.dual_norm import smooth_exponent

_MAX_BINARIES = 400
_MAX_FACETS = 64
# A search takes e times as long with each so many binaries, in the plane.
_PACE = 5.0
# The non-convex norm multiplies the time by this for each free entry of a normal.
_PER_NORM_ENTRY = 3.0
# The program is written again about a fit with this share of the objective that set its scale.
_RESCALE_BELOW = 0.5
_MOST_ROUNDS = 3
_STOPS: dict[str, planefit.StopReason] = {
    "optimal": "proved",
    "time_limit": "time_limit",
    "limit": "work_limit",
    "interrupted": "interrupted",
}


def _binaries(problem: planefit.Problem) -> int:
    weights, facets = problem.weights, problem.residual.extreme_point_count(problem.d) or 0
    further = len(layers.split(weights.lambdas, weights.steps)) - 1
    return problem.count * (problem.n + facets * (facets > 1)) + further * problem.n


def _choose(
    problem: planefit.Problem, backend: planefit.Backend | None
) -> tuple[powers.Power, planefit.Shape] | str:
    """Return the first way to raise to p that the backend accepts, or why there is none."""
    if reason := not_many(problem) or not_ordered(problem):
        return reason
    if backend is None:
        return "it needs a solver backend"
    weights, n, count = problem.weights, problem.n, problem.count
    facets = problem.residual.extreme_point_count(problem.d) or 0
    if facets > _MAX_FACETS or (not facets and smooth_exponent(problem) != 2):
        return f"the ball is not round, nor has it at most {_MAX_FACETS} extreme directions"
    if n * count > _MAX_BINARIES or _binaries(problem) > _MAX_BINARIES:
        return f"it is hopeless past {_MAX_BINARIES} binaries"
    if n <= problem.d or (facets == 1 and not bases.affordable(n, problem.d)):
        return "no valid big M can be derived for these numbers of rows and columns"
    if weights.lambdas[weights.kept - 1] < SMALLEST_LAST_WEIGHT * weights.lambdas.max():
        return "the last weight is too small beside the largest for a solver's precision"
    outline, reason = layers.outline(layers.split(weights.lambdas, weights.steps), n), ""
    curved = () if facets else ("cone", "norm")
    for way in powers.WAYS:
        power = powers.Power.of(way, weights)
        if why := power.declines(in_rows=outline.powers_in_rows):
            reason = reason or (why if way == "cone" else "")
            continue
        own = outline.powers * power.size + count * (3 * n + 3 * problem.d + 2 * facets + 2) + 3
        features = frozenset(filter(None, ["integer", powers.WAYS[power.way], *curved]))
        shape = planefit.Shape(features, outline.variables + own, outline.rows + own)
        if not (why := backend.declines(shape)):
            return power, shape
        reason = reason or why
    return reason


class _OutOfTimeError(Exception):
    """The time ran out while the program was being prepared."""


class AssignmentMip(planefit.Formulation):
    """Several hyperplanes by a MIP with one binary for each row and hyperplane."""

    name = "assignment-mip"
    native = False
    options = frozenset({"count", "sample_weight"})

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        chosen = _choose(problem, backend)
        return chosen if isinstance(chosen, str) else None

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        chosen = _choose(problem, backend)
        if backend is None or isinstance(chosen, str):
            return math.inf
        trimmed = problem.n - problem.weights.kept
        growth = (_binaries(problem) + 2 * trimmed) * problem.d / (2 * _PACE)
        if "norm" in chosen[1].features:
            growth += problem.count * (problem.d - 1) * math.log(_PER_NORM_ENTRY)
        search = 0.01 * math.exp(min(growth, 500.0)) * backend.slowness(chosen[1])
        return alternation_cost(problem) + 0.5 + search + backend.start_up()

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        if isinstance(chosen := _choose(problem, context.backend), str):
            raise planefit.NoPlanError(chosen)
        stop = context.solve(problem, prove=False).stop_reason
        for _ in range(_MOST_ROUNDS if context.settings.prove else 0):
            before = context.objective
            if before == 0 or is_exact(problem, best_planes(context)):
                break
            try:
                stop = _round(problem, context, *chosen)
            except _OutOfTimeError:
                stop = "time_limit"
            closed = context.lower_bound >= context.objective * (1 - context.settings.tol)
            if closed or stop != "proved" or not context.objective < _RESCALE_BELOW * before:
                break
        return answer(context, context.lower_bound, stop)


def _round(
    problem: planefit.Problem, context: planefit.Context, power: powers.Power, shape: planefit.Shape
) -> planefit.StopReason:
    """Solve the program about the best fit, and report what it finds."""

    def check_time() -> None:
        if context.seconds_left() <= 0:
            raise _OutOfTimeError

    check_time()
    known = Assignment.of(problem, best_planes(context))
    space = Space.around(replace(problem, count=1), known, check_time)
    assert context.backend is not None
    big_m, switched = space.reach.max(), replace(shape, features=shape.features | {"indicator"})
    if big_m > LARGEST_M and (why := context.backend.declines(switched)):
        raise planefit.NoPlanError(
            f"the big M is {big_m:.1e} typical distances, but past {LARGEST_M:.0e} the "
            f"integrality tolerance can give a wrong answer, and {why}"
        )
    model = SharedModel(space, power, indicators=bool(big_m > LARGEST_M))
    layers.write(model)
    solution = context.run(model.builder.program(with_start=bool(context.settings.warm_start)))
    if solution.status not in _STOPS:
        raise planefit.SolverError(f"the solver calls a program with a known fit {solution.status}")
    bound = _bound(space, power, solution.bound, context.backend.tolerance)
    planes = [] if solution.x is None else list(map(space.frame.plane, solution.x[model.theta]))
    found = bool(planes) and all(map(problem.is_valid, planes))
    context.report(planes if found else None, bound)
    if found and solution.status == "optimal":
        descend(problem, context, planes, 1, {})  # a solver's point has its tolerances in it
    return _STOPS[solution.status]


def _bound(space: Space, power: powers.Power, value: float, tolerance: float) -> float:
    """Return the bound, in the user's units, that a bound on the program gives."""
    scale, weights = space.scale, space.frame.problem.weights
    # The known fit is in the program, and its p-mean distance is 1.
    mean = space.lowered((max(value, 0.0) / scale.lambdas.sum()) ** (1 / power.exponent))
    if mean > 1 + tolerance:
        raise planefit.SolverError("the solver's bound is above a feasible point")
    share = min(mean, 1.0) ** weights.p
    # Far below the scale, a solver's absolute tolerances outweigh its relative ones.
    share -= tolerance * weights.p / power.exponent * max(share, _RESCALE_BELOW)
    return max(share, 0.0) * weights.power(scale.unit * weights.lambdas.sum() ** (1 / weights.p))


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [AssignmentMip]
