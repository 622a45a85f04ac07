"""Least squares on the rows that a robust fit does not flag."""

from dataclasses import replace

import numpy as np

from planefit import api
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator
from planefit.results.fit import Fit
from planefit.results.notices import warn_of_columns
from planefit.results.statistics.outliers import outliers


def refit(fit: Fit) -> Fit:
    """Return the fit of `sos`, in which the outliers are rows left out and the rest keep place."""
    problem = fit._problem
    near = ~outliers(problem, fit._plane, fit._distances)
    part = problem.on_rows(np.flatnonzero(near), installed().resolve("sos", Aggregator))
    used = fit._by_row(near, False)
    part = replace(part, used=None if used.all() else used)
    if part.redundant - problem.redundant:
        warn_of_columns(part)
    # The options of one solver may mean nothing to the plan that least squares gets.
    return api.solved(part, replace(fit._settings, backend_options=None))
