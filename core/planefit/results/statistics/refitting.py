"""Reweighted least squares: the fit to the rows that a first, robust fit does not flag."""

from dataclasses import replace

import numpy as np

from planefit.errors import InputError
from planefit.plugin.clock import Clock
from planefit.plugin.registry import installed
from planefit.problem.problem import Problem
from planefit.results.statistics.outliers import find_outliers
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice


def refit(first: Outcome) -> Outcome:
    """Return the answer to `refit_problem`. It gives no warning."""
    # The options of one solver may mean nothing to the plan that least squares gets.
    settings = replace(first.settings, backend_options=None)
    found = dispatch(refit_problem(first), Choice(), settings, installed(), Clock())
    return replace(found, refit_of=first)


def refit_problem(first: Outcome) -> Problem:
    """Return least squares on all but the outliers, with the same residual and options.

    The outliers become rows that were left out, so every row keeps its place.

    Raises:
        InputError: every row is an outlier.
    """
    near = ~find_outliers(first).mask
    if not near.any():
        raise InputError(
            "every row is an outlier, so there is nothing to refit; "
            "fit again with a larger threshold, or with looser constraints"
        )
    problem = first.problem.on_rows(np.flatnonzero(near), installed().least_squares())
    used = first.by_row(near, False)
    return replace(problem, used=None if used.all() else used, row_names=first.problem.row_names)
