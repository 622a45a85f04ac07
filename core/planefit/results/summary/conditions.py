"""The options of a problem, in words. A fit is optimal only under them, so reports list them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from planefit.display.text import abridged
from planefit.numerics import Floats
from planefit.problem.derived import Rescaled
from planefit.results.summary.equation import linear
from planefit.results.summary.labels import column_labels

if TYPE_CHECKING:
    from planefit.problem.problem import Problem

# A report lists so many linear constraints, and then says that there are more.
_MOST_LISTED = 12


def conditions(problem: Problem) -> list[str]:
    """Return the constraints, the weights, the units and the limit on predictors."""
    found = list(islice(_linear_constraints(problem), _MOST_LISTED + 1))
    found[_MOST_LISTED:] = ["more constraints"] * (len(found) > _MOST_LISTED)
    if (constraints := problem.constraints) is not None:
        if (angle := constraints.within) is not None:
            degrees = math.degrees(math.atan2(angle.sine, angle.cosine))
            found.append(f"normal within {degrees:g} degrees of {abridged(angle.axis)}")
        if (angle := constraints.outside) is not None:
            degrees = math.degrees(math.atan2(angle.cosine, angle.sine))
            found.append(f"within {degrees:g} degrees of parallel to {abridged(angle.axis)}")
    if problem.classes is not None and problem.classes.margin:
        found.append(f"margin {problem.classes.margin:.12g}")
    if problem.sample_weight is not None:
        found.append("weighted rows")
    if isinstance(problem.residual, Rescaled):
        found.append(f"scale {abridged(problem.residual.scale)}")
    if (most := problem.max_features) is not None:
        noun = "predictor" if problem.design is None else "term"
        found.append(f"at most {most} {noun}{'s' * (most != 1)}")
    return found


def in_brief(problem: Problem) -> list[str]:
    """Return a word for each kind of option, for a title."""
    kinds = {
        "constrained": problem.constraints or problem.max_features,
        "weighted": problem.sample_weight,
        "penalised": problem.penalty,
    }
    return [word for word, given in kinds.items() if given is not None]


def _linear_constraints(problem: Problem) -> Iterator[str]:
    """Yield each linear constraint as a user would write it, such as "x1 - 2 * x2 >= 3".

    A row g means g·β = 0 or g·β ≥ 0. With the response's coefficient at −1, the other entries of β
    are the intercept and the slopes, and the response's entry of g is the right-hand side.
    Between two classes there is no response, and that side is 0.
    """
    if (constraints := problem.constraints) is None:
        return
    names = ["intercept", *column_labels(problem.names, problem.d)]
    response = [1 + problem.response] if problem.classes is None else []
    names = [name for j, name in enumerate(names) if j not in response]

    def written(row: Floats, relation: str) -> str:
        terms, side = np.delete(row, response), row[response].sum()
        # Negate both sides, if need be, so that the first term is positive.
        if terms[np.flatnonzero(terms)[0]] < 0:
            terms, side, relation = -terms, -side, relation.replace(">", "<")
        return f"{linear(terms, names)} {relation} {side + 0.0:.12g}"

    for row in constraints.equalities:
        yield written(row, "=") if np.delete(row, response).any() else "no response term"
    # One inequality only fixes the sign of the response's coefficient, and is not the user's.
    yield from (
        written(row, ">=") for row in constraints.inequalities if np.delete(row, response).any()
    )
