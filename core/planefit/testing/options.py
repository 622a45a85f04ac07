"""For each option that a formulation may list, a problem whose optimum that option moves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from planefit.api import build_problem, with_count
from planefit.errors import InfeasibleError, InputError
from planefit.numerics import Floats
from planefit.problem.contracts import Aggregator, OrderedAggregator
from planefit.problem.extensions.classes import Classes
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.problem.scaled.m_scale import changed
from planefit.testing.instances import Instance
from planefit.testing.stages import TwoTruncations

#: Every formulation is handed the columns' units, since they are part of the residual.
UNITS = "scale"
# A proof for two hyperplanes is exponential in the rows, so it gets only so many.
_ROWS_PER_COLUMN = 3


def _slope(instance: Instance) -> float:
    """Return a first coefficient that is well short of the optimum's."""
    spreads, w = instance.points.std(axis=0), instance.beta[1:]
    return float((-w[0] / w[-1] if w[-1] else 0.0) - 0.7 * spreads[-1] / spreads[0])


def _tilted_axis(instance: Instance) -> Any:
    """Return an axis at 35° to the optimum's normal."""
    normal = instance.beta[1:] / np.linalg.norm(instance.beta[1:])
    return normal + 0.7 * np.linalg.svd(normal[None])[2][-1]


def _penalised(kind: str) -> Callable[[Instance], dict[str, Any]]:
    return lambda instance: {"penalty": f"{kind}:alpha={20 * instance.objective!r}"}


#: Keywords of `fit`, by the option that they ask for and a label.
_KEYWORDS: dict[tuple[str, str], Callable[[Instance], dict[str, Any]]] = {
    (UNITS, UNITS): lambda each: {"scale": 0.3 * 7.0 ** np.arange(each.points.shape[1])},
    ("sample_weight", "sample_weight"): lambda each: {
        "sample_weight": 10 ** np.random.default_rng(0).uniform(-1, 2, len(each.points))
    },
    ("equalities", "a fixed coefficient"): lambda each: {"bounds": {0: (_slope(each),) * 2}},
    ("equalities", "no intercept"): lambda _: {"fit_intercept": False},
    ("inequalities", "a bound"): lambda each: {"bounds": {0: (None, _slope(each))}},
    ("normal_within", "normal_within"): lambda each: {"normal_within": (_tilted_axis(each), 10)},
    ("parallel_to", "parallel_to"): lambda each: {"parallel_to": (each.beta[1:], 55)},
    ("l1", "l1"): _penalised("l1"),
    ("l2", "l2"): _penalised("l2"),
    ("max_features", "max_features"): lambda each: {"max_features": each.points.shape[1] - 2},
    ("l0", "l0"): _penalised("l0"),
    ("terms", "whole terms"): _penalised("l0"),
    ("count", "two hyperplanes"): lambda _: {},
    ("signed_lambdas", "a range"): lambda _: {},
    ("signed_lambdas", "an inner range"): lambda _: {},
    ("two_classes", "two classes"): lambda _: {},
    ("two_classes", "a margin"): lambda _: {},
    ("widest_margin", "the widest margin"): lambda _: {},
    ("local", "two stages"): lambda _: {},
}
#: What `Formulation.options` may hold.
KNOWN = frozenset(option for option, _ in _KEYWORDS) - {UNITS}


def _with_lambdas(problem: Problem, lambdas: Floats) -> Problem:
    return replace(problem, aggregator=OrderedAggregator.given(lambdas, 1.0).bind(problem.n, 1))


def _with_range(problem: Problem, ends: int) -> Problem:
    """Return the problem of the range of the distances, without so many at each end."""
    ranks = np.arange(problem.n)
    return _with_lambdas(problem, 1.0 * (ranks == problem.n - 1 - ends) - (ranks == ends))


def _with_classes(problem: Problem, instance: Instance, labels: set[str]) -> Problem:
    """Return a problem of two classes, which an allowed hyperplane separates, or nearly does."""
    constraints = problem.constraints and replace(
        problem.constraints, explicit=False, oriented=True
    )
    classes = Classes(np.ones(problem.n), 0.0, np.arange(2), widest="the widest margin" in labels)
    problem = replace(problem, constraints=constraints, classes=classes)
    across = Plane(np.linalg.svd(instance.beta[None, 1:])[2][-1], problem.points.mean(axis=0))
    values = (problem.project(across) or problem.feasible_plane).at(problem.points)
    signs = np.where(values > 0, 1.0, -1.0)
    if classes.widest:
        problem = _with_lambdas(problem, 1.0 * (np.arange(problem.n) == problem.n - 1))
    else:
        signs[np.argsort(values)[[0, 2, -3, -1]]] *= -1
    margin = float(values.std() / 4) if "a margin" in labels else 0.0
    return replace(problem, classes=replace(classes, signs=signs, margin=margin))


def trials(listed: frozenset[str]) -> list[tuple[str, str]]:
    """Return (option, label) for each way to try the listed options, and the columns' units."""
    return [trial for trial in _KEYWORDS if trial[0] in listed | {UNITS}]


def problems(
    trial: tuple[str, str], listed: frozenset[str], instances: list[Instance]
) -> Iterator[tuple[Instance, Problem]]:
    """Yield the instances with the option alone, and then beside each other listed one.

    A formulation for subsets of predictors, say, takes weights only together with a subset. One
    that lists "local" is always given a second stage.
    """
    others = [other for other in reversed(trials(listed)) if other[0] != trial[0]]
    for companion in (trial, *others):
        for instance in instances:
            keywords = _KEYWORDS[companion](instance) | _KEYWORDS[trial](instance)
            count = 2 if "count" in (trial[0], companion[0]) else 1
            rows = slice(None if count == 1 else _ROWS_PER_COLUMN * instance.points.shape[1])
            if "sample_weight" in keywords:
                keywords["sample_weight"] = keywords["sample_weight"][rows]
            aggregator: str | Aggregator = instance.aggregator
            if "local" in listed:  # core takes no penalty with a scale
                aggregator, keywords["penalty"] = TwoTruncations(), None
            model = instance.points[rows], instance.residual, aggregator
            try:
                problem = with_count(build_problem(*model, **keywords), count)
            except (InputError, InfeasibleError):  # such as a penalty under a norm
                continue
            if "terms" in (trial[0], companion[0]):
                # All the predictors are one term, as the columns of a factor are.
                columns = tuple(j for j in range(problem.d) if j != problem.response)
                problem = replace(problem, grouping=(("factor", columns),))
                if "terms" not in problem.options:
                    continue
            if "local" in listed:
                problem = replace(problem, aggregator=changed(problem.aggregator, scale=1.0))
            labels = {trial[1], companion[1]}
            if "signed_lambdas" in (trial[0], companion[0]):
                problem = _with_range(problem, int("an inner range" in labels))
            if {"two_classes", "widest_margin"} & {trial[0], companion[0]}:
                if problem.axis is not None or problem.penalty or count > 1:
                    continue
                problem = _with_classes(problem, instance, labels)
            # Hyperplanes that can pass through every kept row show nothing.
            if count == 1 or not problem.ordered or problem.weights.kept > count * problem.d:
                yield instance, problem
