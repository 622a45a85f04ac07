"""The intercept and the slopes under their names, as tables of coefficients list them."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from planefit.results.storage.model import model_of
from planefit.results.summary.labels import column_labels

if TYPE_CHECKING:
    from planefit.problem.problem import Problem
    from planefit.solve.outcome import Outcome

INTERCEPT = "Intercept"


def coefficient_names(problem: Problem) -> dict[int, str]:
    """Return the name of each entry of (intercept, *coef) that a table lists, by its index.

    A fit through the origin lists no intercept. A name that is not unique gets its column's number.
    """
    labels = column_labels(problem.names, problem.d)
    predictors = [j for j in range(problem.d) if j != problem.response]
    through_origin = problem.fixed_point is not None and not problem.fixed_point.any()
    names = {} if through_origin else {0: INTERCEPT}
    counts = Counter([*names.values(), *(labels[j] for j in predictors)])
    for place, j in enumerate(predictors, start=1):
        names[place] = labels[j] if counts[labels[j]] == 1 else f"{labels[j]} (column {j + 1})"
    return names


def params(outcome: Outcome) -> dict[str, float]:
    """Return the coefficients by name, or raise `InputError` if the hyperplane has none."""
    model = model_of(outcome)
    values = [model.intercept, *model.coef.tolist()]
    return {name: values[place] for place, name in coefficient_names(outcome.problem).items()}
