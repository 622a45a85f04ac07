"""For each option that a formulation may list, a problem whose optimum that option moves."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from planefit.api import build_problem, with_count
from planefit.errors import InfeasibleError, InputError
from planefit.problem.problem import Problem
from planefit.testing.instances import Instance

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
}
#: What `Formulation.options` may hold.
KNOWN = frozenset(option for option, _ in _KEYWORDS) - {UNITS}


def trials(listed: frozenset[str]) -> list[tuple[str, str]]:
    """Return (option, label) for each way to try the listed options, and the columns' units."""
    return [trial for trial in _KEYWORDS if trial[0] in listed | {UNITS}]


def problems(
    trial: tuple[str, str], listed: frozenset[str], instances: list[Instance]
) -> Iterator[tuple[Instance, Problem]]:
    """Yield the instances with the option alone, and then beside each other listed one.

    A formulation for subsets of predictors, say, takes weights only together with a subset.
    """
    others = [other for other in reversed(trials(listed)) if other[0] != trial[0]]
    for companion in (trial, *others):
        for instance in instances:
            keywords = _KEYWORDS[companion](instance) | _KEYWORDS[trial](instance)
            count = 2 if "count" in (trial[0], companion[0]) else 1
            rows = slice(None if count == 1 else _ROWS_PER_COLUMN * instance.points.shape[1])
            if "sample_weight" in keywords:
                keywords["sample_weight"] = keywords["sample_weight"][rows]
            model = instance.points[rows], instance.residual, instance.aggregator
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
            # Hyperplanes that can pass through every kept row show nothing.
            if count == 1 or not problem.ordered or problem.weights.kept > count * problem.d:
                yield instance, problem
