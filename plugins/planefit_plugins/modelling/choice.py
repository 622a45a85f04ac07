"""Choose how to normalise, raise and switch, from a spec's keys and what a backend accepts.

This runs on every fit, so it reads structure and sizes only.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import planefit
from planefit_plugins.modelling import cones as pieces
from planefit_plugins.modelling import constraints as fences
from planefit_plugins.modelling import normalisation as charts
from planefit_plugins.modelling import penalty as prices
from planefit_plugins.modelling import powers
from planefit_plugins.modelling.big_m import elemental as bases
from planefit_plugins.modelling.dual_norm import smooth_exponent

if TYPE_CHECKING:
    from collections.abc import Callable

    from planefit_plugins.modelling.model import Model
    from planefit_plugins.modelling.outline import Outline

AUTO = "auto"
SWITCHES = ("big-m", "indicator")

#: Rows times their width. A solver keeps several copies, so this is a few gigabytes.
LARGEST_PROGRAM = 20_000_000
#: Past this, the relaxation of a big-M model stays at 0 however long a solver runs.
MOST_BINARIES = 5_000
#: Pairs of extreme points. Each is a program, or a binary and two rows.
MOST_FACETS = 1024
#: The last weight, as a share of the largest. A solver takes a tiny cost for 0, and the distance
#: that it weighs is large enough for that to matter.
SMALLEST_LAST_WEIGHT = 1e-4
#: ν of the unit norm row, just above that of τ = 1.2. From ν = 11, Gurobi and SCIP have been seen
#: to cut off feasible points.
LARGEST_EXPONENT = 6.001


@dataclass(frozen=True)
class Keys:
    """The variants that a spec asks for."""

    norm: str = AUTO
    power: str = AUTO
    switch: str = AUTO

    def __post_init__(self) -> None:
        for key, ways in (("norm", charts.WAYS), ("power", powers.WAYS), ("switch", SWITCHES)):
            if (value := getattr(self, key)) not in (AUTO, *ways):
                raise planefit.InputError(
                    f"{key} must be one of {', '.join((AUTO, *ways))}, not {value!r}"
                )


@dataclass(frozen=True)
class Ordering:
    """How one formulation orders the distances."""

    #: The size for a criterion, or why it does not apply.
    outline: Callable[[planefit.Weights], Outline | str]
    write: Callable[[Model], None]


@dataclass(frozen=True)
class Recipe:
    """The variants that will be used, and the programs that they make."""

    norm: str
    power: powers.Power
    #: `auto` leaves it to the size of M, which only the data can tell.
    switch: str
    outline: Outline
    shape: planefit.Shape
    #: At most so many.
    programs: int
    #: How the terms of a penalty are raised, if there is one.
    price: powers.Power | None = None

    @property
    def convex(self) -> bool:
        """Whether each program is convex."""
        return not self.shape.features & {"integer", "norm"}

    @property
    def shape_with_indicators(self) -> planefit.Shape:
        """The shape if M turns out too large."""
        return replace(self.shape, features=self.shape.features | {"indicator"})


def choose(
    problem: planefit.Problem, backend: planefit.Backend | None, ordering: Ordering, keys: Keys
) -> Recipe | str:
    """Return the preferred recipe that the backend accepts, or why there is none."""
    if backend is None:
        return "it needs a solver backend"
    if not problem.ordered:
        return "the criterion is not of the form Σ λ ε^p"
    outline = ordering.outline(problem.weights)
    if isinstance(outline, str):
        return outline
    facets = problem.residual.extreme_point_count(problem.d)
    norm = _norm(problem, facets, keys.norm)
    if norm not in charts.WAYS:
        return norm
    if pieces.only_normal(problem) is not None:
        # All distances run one way. SCIP also gives false bounds on a norm row with one unknown.
        norm = "axis"
    if outline.binaries > MOST_BINARIES:
        return f"it needs {outline.binaries:,} binaries, and is hopeless past {MOST_BINARIES:,}"
    lambdas = problem.weights.lambdas
    if (
        outline.binaries
        and lambdas[problem.weights.kept - 1] < SMALLEST_LAST_WEIGHT * lambdas.max()
    ):
        return "the last weight is too small beside the largest for a solver's precision"

    fenced = fences.shape(problem, norm)
    if isinstance(fenced, str):
        return fenced

    needs = {charts.WAYS[norm], "integer" if outline.binaries else None, *fenced.features}
    switch = keys.switch if outline.binaries else AUTO
    unbounded = norm == "axis" and _has_no_m(problem)
    if unbounded and switch == "big-m":
        return "no valid big M can be derived for so many rows and columns"
    if unbounded or switch == "indicator":
        switch = "indicator"
        needs.add("indicator")
    extra = {"axis": 0, "exact": problem.d}.get(norm, facets or 0)
    variables, rows = problem.d + 2 + extra + fenced.variables, 2 * extra + 1 + fenced.rows

    reason = ""
    ways = powers.WAYS if keys.power == AUTO else (keys.power,)
    for way, price in product(ways, prices.ways(problem)):
        power = powers.Power.of(way, problem.weights, penalised=price is not None)
        if why := power.declines(in_rows=outline.powers_in_rows):
            reason = reason or (why if keys.power != AUTO or way == "cone" else "")
            continue
        # Each batch of towers needs a variable fixed at 1, and binaries come n to a batch.
        added = outline.powers * power.size
        ones = min(outline.powers, 2 + outline.binaries // problem.n) * (power.way == "tower")
        priced = prices.shape(problem, price)
        shape = planefit.Shape(
            frozenset(need for need in (*needs, powers.WAYS[power.way], *priced.features) if need),
            outline.variables + added + ones + variables + priced.variables,
            outline.rows + added + rows + priced.rows,
        )
        if (entries := shape.rows * (problem.d + 3)) > LARGEST_PROGRAM:
            return (
                f"a program of {shape.rows:,} rows would take too much memory: it has up to "
                f"{entries:,} entries, and the limit is {LARGEST_PROGRAM:,}; use a native plan"
            )
        if not (why := backend.declines(shape)):
            programs = ((facets or 1) if norm == "separate" else 1) << pieces.count(problem)
            return Recipe(norm, power, switch, outline, shape, programs, price)
        reason = reason or why
    if unbounded and "indicator" not in backend.capabilities:
        return f"no valid big M can be derived for so many rows and columns, and {reason}"
    return reason


def _norm(problem: planefit.Problem, facets: int | None, wanted: str) -> str:
    """Return the way to normalise, or else why there is none."""
    if facets == 1:
        ways = ["axis"]
    elif facets is not None:
        if facets > MOST_FACETS:
            return f"the ball has more than {MOST_FACETS:,} pairs of extreme points"
        ways = ["separate", "disjunctive"]
    elif (nu := smooth_exponent(problem)) is not None:
        if nu > LARGEST_EXPONENT:
            return "solvers give false bounds on ℓτ with τ between 1 and 1.2; use ltau-inner"
        ways = ["exact"]
    else:
        return "a program can hold only a polyhedral, ℓτ or ellipsoidal distance"
    if wanted not in (AUTO, *ways):
        return f"norm={wanted} does not suit this residual, which takes {' or '.join(ways)}"
    return ways[0] if wanted == AUTO else wanted


def _has_no_m(problem: planefit.Problem) -> bool:
    """Say whether rows are trimmed along an axis, and there are too many subsets to bound them."""
    trims = problem.weights.kept < problem.n
    return trims and not problem.penalty and not bases.affordable(problem.n, problem.d)


def declines(
    problem: planefit.Problem, backend: planefit.Backend | None, ordering: Ordering, keys: Keys
) -> str | None:
    """Return why there is no recipe, or None if there is one."""
    recipe = choose(problem, backend, ordering, keys)
    return recipe if isinstance(recipe, str) else None
