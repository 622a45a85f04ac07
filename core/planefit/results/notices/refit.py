"""Warnings that a refit differs from its first fit by more than the outliers."""

from __future__ import annotations

from typing import TYPE_CHECKING

from planefit.errors import warn
from planefit.inputs.collinear_columns import warn_of_columns
from planefit.results.statistics.symmetry import is_symmetric

if TYPE_CHECKING:
    from planefit.solve.outcome import Outcome


def warn_about(outcome: Outcome, first: Outcome) -> None:
    """Warn of the least squares fit `outcome` to the rows that `first` does not flag."""
    if not is_symmetric(first.problem, first.distances):
        warn(
            "the refit answers another question: the first criterion weighs the two sides of the "
            "hyperplane differently, as a quantile does, and least squares estimates the mean. To "
            "keep the question, leave out the rows of outliers() and fit with the same aggregator"
        )
    if outcome.problem.redundant - first.problem.redundant:
        warn_of_columns(outcome.problem)
