"""Which problems a certificate can state, judged by their declared structure.

Everything here is an allow-list: a new option, field or kind of criterion is refused until it is
added. The words for the criteria are those of the file format.
"""

from contextlib import suppress
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from planefit.checker import MAX_COLUMNS
from planefit.errors import CertificateError, InputError, PlanefitError
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual
from planefit.problem.losses import ConvexLoss, SeparableLoss
from planefit.problem.problem import Problem

# The fields of a `Problem` that a certificate states, and those that do not change the objective.
_STATED_FIELDS = ("points", "residual", "aggregator", "response", "sample_weight")
_KNOWN_FIELDS = (*_STATED_FIELDS, "names", "row_names", "used", "narrow")
# The installed plugins are tried on a table of this shape, to list those that are in scope.
_TRIAL_SHAPE = (20, 3)


class OutOfScopeError(CertificateError, InputError):
    """The format has no way to state this problem."""


class Criterion(NamedTuple):
    """A criterion as a certificate states it. `planefit.Claim` describes the fields."""

    kind: str
    k: int
    p: int
    level: float = 0.0

    @property
    def linear(self) -> bool:
        """Whether it is a linear program, which it is only along the response's axis."""
        return self.kind in ("largest", "check")


def criterion_of(aggregator: Aggregator, n: int) -> Criterion | None:
    """Return what a bound, unweighted aggregator is in the format, or None if it is nothing."""
    if isinstance(aggregator, OrderedAggregator):
        weights = aggregator.weights(n)
        if not (weights.block and np.isin(weights.lambdas, (0, 1)).all()):
            return None
        if weights.p == 1 and weights.kept == n:
            return Criterion("largest", n - weights.skipped, 1)
        if weights.p == 2 and weights.skipped == 0:
            return Criterion("smallest", weights.kept, 2)
        if weights.p in (1, 2) and weights.quantile:
            return Criterion("rank", weights.kept, int(weights.p))
    elif isinstance(aggregator, SeparableLoss):
        # The factor is a quotient of two rounded squares.
        if aggregator.p == 2 and abs((aggregator.truncation_factor or 0) - 1) < 1e-15:
            return Criterion("capped", n, 2, float(aggregator.threshold))
    elif isinstance(aggregator, ConvexLoss) and (pieces := aggregator.pieces()) is not None:
        square, low, high = pieces
        if not any(map(np.ndim, pieces)) and square == 0 and low == high - 1 and 0 < high < 1:
            return Criterion("check", n, 1, float(high))
    return None


def distance_of(residual: Residual, d: int, response: int) -> str | None:
    """Return the line of the format that states a bound residual, or None if there is none."""
    if residual.extreme_point_count(d) == 1:
        along = np.array_equal(np.abs(residual.extreme_points(d)), np.eye(1, d, response))
        return f"response {response + 1}" if along else None
    factor = residual.euclidean_factor(d)
    return "euclidean" if factor is not None and np.array_equal(factor, np.eye(d)) else None


def stated(problem: Problem) -> tuple[str, Criterion]:
    """Return the problem's distance and criterion, or raise `OutOfScopeError`."""
    criterion, name = criterion_of(problem.aggregator, problem.n), problem.aggregator.spec_label()
    if criterion is None:
        raise _refusal(f"the aggregator {name}")
    if options := problem.options - {"sample_weight"}:
        raise _refusal(f"a fit with {' or '.join(sorted(options))}")
    if problem.design is not None:
        raise _refusal("a formula, since the checker reads plain columns")
    for field in fields(problem):
        if field.name not in _KNOWN_FIELDS and getattr(problem, field.name) is not field.default:
            raise _refusal(f"a problem with {field.name}")
    if problem.d > MAX_COLUMNS:
        raise _refusal(f"{problem.d} columns")
    distance = distance_of(problem.residual, problem.d, problem.response)
    if distance is None:
        raise _refusal("this residual, or columns with a scale")
    if criterion.linear and distance == "euclidean":
        raise _refusal(f"{name} under {problem.residual.spec_label()}")
    return distance, criterion


def _refusal(what: str) -> OutOfScopeError:
    """Return the error that lists the installed plugins which can be certified."""
    (n, d), registry = _TRIAL_SHAPE, installed()
    points = np.random.default_rng(0).normal(size=_TRIAL_SHAPE)
    criteria, offers = {}, []
    # An example that needs another shape of table is left out.
    for plugin in registry.classes(Aggregator):
        with suppress(PlanefitError):
            example = registry.resolve((*plugin.examples, plugin)[0], Aggregator)
            criteria[plugin.name] = criterion_of(example.bind(n, d), n)
    for spec in (spec for plugin in registry.classes(Residual) for spec in plugin.examples):
        with suppress(PlanefitError):
            residual = registry.resolve(spec, Residual).bind(points, d - 1)
            if distance := distance_of(residual, d, d - 1):
                names = (
                    name
                    for name, found in criteria.items()
                    if found and not (found.linear and distance == "euclidean")
                )
                offers.append(f"under {spec}: {', '.join(names)}")
    return OutOfScopeError(
        f"cannot certify {what}. A certificate takes up to {MAX_COLUMNS} columns, no option but "
        f"sample_weight, and these criteria with their default powers, {'; '.join(offers)}"
    )
