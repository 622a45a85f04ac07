"""Least squares on the rows that a robust fit does not flag."""

from dataclasses import replace

import numpy as np

from planefit.inputs.collinear_columns import warn_of_columns
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.results.notices import warn_about
from planefit.results.statistics.outliers import outliers
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice


def refit(fit: Outcome) -> Outcome:
    """Return the fit of `sos`, in which the outliers are rows left out and the rest keep place."""
    problem = fit.problem
    near = ~outliers(problem, fit.plane, fit.distances)
    part = problem.on_rows(np.flatnonzero(near), installed().least_squares())
    used = fit.by_row(near, False)
    part = replace(part, used=None if used.all() else used)
    if part.redundant - problem.redundant:
        warn_of_columns(part)
    # The options of one solver may mean nothing to the plan that least squares gets.
    settings = replace(fit.settings, backend_options=None)
    outcome = dispatch(part, Choice(), settings, installed(), Clock())
    warn_about(outcome)
    return outcome
