"""Choose how to write the norm, the power and the switches, from a spec and what a backend takes.

This runs on every fit, so it reads structure and sizes only.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import planefit
from planefit_plugins.modelling import cones, constraints, normalisation, penalty, powers
from planefit_plugins.modelling.big_m import elemental
from planefit_plugins.modelling.dual_norm import smooth_exponent

if TYPE_CHECKING:
    from planefit_plugins.modelling.ordering import ModelSize, Ordering

AUTO = "auto"
SWITCHES = ("big-m", "indicator")

#: Rows times their width. A solver keeps several copies, so this is a few gigabytes.
LARGEST_PROGRAM = 20_000_000
#: Past this, the relaxation of a big-M model stays at 0 however long a solver runs.
MOST_BINARIES = 5_000
#: Pairs of extreme points of the ball. Each is a program, or a binary and two rows.
MOST_FACETS = 1024
#: The same two limits for many hyperplanes, whose relaxation is far weaker.
MOST_BINARIES_FOR_MANY, MOST_FACETS_FOR_MANY = 400, 64
#: The last weight, as a fraction of the largest. A solver takes a tiny cost for 0, and the
#: distance that it weighs is large enough for that to matter.
SMALLEST_LAST_WEIGHT = 1e-4
#: ν of the unit norm row, just above that of τ = 1.2. From ν = 11, Gurobi and SCIP have been seen
#: to cut off feasible points.
LARGEST_EXPONENT = 6.001


@dataclass(frozen=True)
class Variants:
    """What the keys of a spec ask for, as in `step-mip:norm=disjunctive`."""

    norm: str = AUTO
    power: str = AUTO
    switch: str = AUTO

    def __post_init__(self) -> None:
        known = {"norm": normalisation.KINDS, "power": powers.KINDS, "switch": SWITCHES}
        for key, kinds in known.items():
            if (value := getattr(self, key)) not in (AUTO, *kinds):
                raise planefit.InputError(
                    f"{key} must be one of {', '.join((AUTO, *kinds))}, not {value!r}"
                )


@dataclass(frozen=True)
class ModelChoice:
    """The variants that will be used, and the programs that they make."""

    #: One of `normalisation.KINDS`.
    norm: str
    power: powers.Power
    #: How the terms of a penalty are raised, if there is one.
    penalty_power: powers.Power | None
    #: `auto` leaves it to the size of M, which only the data can tell.
    switch: str
    #: Those that choose, order or assign rows. Without any, no row is switched off.
    binaries: int
    #: At most the shape of each program, and at most how many there are.
    shape: planefit.Shape
    programs: int

    @property
    def convex(self) -> bool:
        """Whether each program is convex."""
        return not self.shape.features & {"integer", "norm"}

    @property
    def shape_with_indicators(self) -> planefit.Shape:
        """The shape if M turns out too large."""
        return replace(self.shape, features=self.shape.features | {"indicator"})


@dataclass(frozen=True)
class _Hyperplanes:
    """The part of a model that holds the hyperplanes and their constraints."""

    norm: str
    #: What it adds to the ordering's variables and rows.
    shape: planefit.Shape
    #: With those of the ordering.
    binaries: int
    programs: int = 1
    has_big_m: bool = True


def choose(
    problem: planefit.Problem,
    backend: planefit.Backend | None,
    ordering: Ordering,
    variants: Variants,
) -> ModelChoice | str:
    """Return the preferred model that the backend accepts, or why there is none."""
    if backend is None:
        return "it needs a solver backend"
    if not problem.ordered:
        return "the criterion is not of the form Σ λ ε^p"
    weights = problem.weights
    if isinstance(size := ordering.size(weights), str):
        return size
    planes = _many(problem, size) if problem.count > 1 else _one(problem, size, variants.norm)
    if isinstance(planes, str):
        return planes
    last_weight = weights.lambdas[weights.kept - 1]
    if planes.binaries and last_weight < SMALLEST_LAST_WEIGHT * weights.lambdas.max():
        return "the last weight is too small beside the largest for a solver's precision"

    no_big_m = "no valid big M can be derived for so many rows and columns"
    switch = variants.switch if planes.binaries else AUTO
    if not planes.has_big_m:
        if switch == "big-m":
            return no_big_m
        switch = "indicator"

    reason = ""
    kinds = powers.KINDS if variants.power == AUTO else (variants.power,)
    for kind, penalty_power in product(kinds, penalty.power_choices(problem)):
        power = powers.Power.of(kind, weights, penalised=penalty_power is not None)
        if why := power.declines(in_rows=size.powers_in_rows):
            # Under `auto`, only the most general kind's reason says why none of them will do.
            reason = reason or (why if variants.power != AUTO or kind == "cone" else "")
            continue
        shape = _shape(problem, size, planes, power, penalty_power, switch)
        if (entries := shape.rows * (problem.d + 3)) > LARGEST_PROGRAM:
            return (
                f"a program of {shape.rows:,} rows would take too much memory: it has up to "
                f"{entries:,} entries, and the limit is {LARGEST_PROGRAM:,}; use a native plan"
            )
        if not (why := backend.declines(shape)):
            return ModelChoice(
                planes.norm, power, penalty_power, switch, planes.binaries, shape, planes.programs
            )
        reason = reason or why
    if not planes.has_big_m and "indicator" not in backend.capabilities:
        return f"{no_big_m}, and {reason}"
    return reason


def _shape(
    problem: planefit.Problem,
    size: ModelSize,
    planes: _Hyperplanes,
    power: powers.Power,
    penalty_power: powers.Power | None,
    switch: str,
) -> planefit.Shape:
    """Return at most the shape of the whole program."""
    needs = [
        normalisation.KINDS[planes.norm],
        powers.KINDS[power.kind],
        "integer" if planes.binaries else None,
        "indicator" if switch == "indicator" else None,
    ]
    for_powers = size.powers * power.size
    # Each call of `Power.raised` on a tower adds a variable that is fixed at 1. An ordering calls
    # it at most twice, and once more for each n of its binaries.
    ones = min(size.powers, 2 + size.binaries // problem.n) if power.kind == "tower" else 0
    of_penalty = penalty.shape(problem, penalty_power)
    return planefit.Shape(
        planes.shape.features | of_penalty.features | {need for need in needs if need},
        size.variables + for_powers + ones + planes.shape.variables + of_penalty.variables,
        size.rows + for_powers + planes.shape.rows + of_penalty.rows,
    )


def _one(problem: planefit.Problem, size: ModelSize, wanted: str) -> _Hyperplanes | str:
    """Return how to hold one hyperplane, given the key `norm`, or why it cannot be done."""
    facets = problem.residual.extreme_point_count(problem.d)
    if isinstance(norms := _normalisations(problem, facets), str):
        return norms
    if wanted not in (AUTO, *norms):
        return f"norm={wanted} does not suit this residual, which takes {' or '.join(norms)}"
    norm = norms[0] if wanted == AUTO else wanted
    if cones.only_normal(problem) is not None:
        # All distances run one way. SCIP also gives false bounds on a norm row with one unknown.
        norm = "axis"
    if size.binaries > MOST_BINARIES:
        return f"it needs {size.binaries:,} binaries, and is hopeless past {MOST_BINARIES:,}"
    if isinstance(constrained := constraints.shape(problem, norm), str):
        return constrained
    for_norm = {"axis": 0, "exact": problem.d}.get(norm, facets or 0)
    shape = planefit.Shape(
        constrained.features,
        problem.d + 2 + for_norm + constrained.variables,
        2 * for_norm + 1 + constrained.rows,
    )
    # Each constraint that is a convex cone up to sign may double the number of programs.
    programs = ((facets or 1) if norm == "separate" else 1) << cones.count(problem)
    # Along an axis, only a penalty or the elemental subsets bound the distance of a trimmed row.
    needs_subsets = norm == "axis" and problem.weights.kept < problem.n and not problem.penalty
    has_big_m = (
        problem.weights.signed or not needs_subsets or elemental.affordable(problem.n, problem.d)
    )
    return _Hyperplanes(norm, shape, size.binaries, programs, has_big_m)


def _normalisations(problem: planefit.Problem, facets: int | None) -> list[str] | str:
    """Return the kinds of normalisation that suit the residual, best first, or why none does."""
    if facets == 1:
        return ["axis"]
    if facets is not None:
        if facets > MOST_FACETS:
            return f"the ball has more than {MOST_FACETS:,} pairs of extreme points"
        return ["separate", "disjunctive"]
    if (nu := smooth_exponent(problem)) is None:
        return "a program can hold only a polyhedral, ℓτ or ellipsoidal distance"
    if nu > LARGEST_EXPONENT:
        return "solvers give false bounds on ℓτ with τ between 1 and 1.2; use ltau-inner"
    return ["exact"]


def _many(problem: planefit.Problem, size: ModelSize) -> _Hyperplanes | str:
    """Return how `assignment` holds many hyperplanes, or why it cannot."""
    n, d, count = problem.n, problem.d, problem.count
    facets = problem.residual.extreme_point_count(d) or 0
    if facets > MOST_FACETS_FOR_MANY or (not facets and smooth_exponent(problem) != 2):
        return (
            f"the ball is not round, nor has it at most {MOST_FACETS_FOR_MANY} extreme directions"
        )
    norm = {0: "exact", 1: "axis"}.get(facets, "disjunctive")
    # If rows are trimmed, the assignment itself settles n of the ordering's binaries.
    of_ordering = size.binaries - n * (problem.weights.kept < n)
    binaries = count * (n + facets * (norm == "disjunctive")) + of_ordering
    if binaries > MOST_BINARIES_FOR_MANY:
        return f"it is hopeless past {MOST_BINARIES_FOR_MANY} binaries"
    if n <= d or (norm == "axis" and not elemental.affordable(n, d)):
        return "no valid big M can be derived for these numbers of rows and columns"
    most = count * (3 * n + 3 * d + 2 * facets + 2) + 3
    features = frozenset({"cone"} if norm == "exact" else ())
    return _Hyperplanes(norm, planefit.Shape(features, most, most), binaries)
