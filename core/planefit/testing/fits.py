"""Run a fit, and hold all that it claims against a hyperplane that is known to exist."""

from planefit.plugin.context import Clock, Progress
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.solve.dispatch import dispatch
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice
from planefit.testing.check import ROUNDING, require, require_at_most
from planefit.testing.search import best_found


def audited_fit(problem: Problem, choice: Choice, settings: Settings, attained: float) -> Outcome:
    """Fit, and fail on a claim that a hyperplane with the objective `attained` refutes.

    For an estimator of two stages, `attained` and the claims are those of the first.
    """
    reports: list[Progress] = []
    last = dispatch(problem, choice, settings, installed(), Clock(), reports.append)
    fit = last.searched
    if last is not fit:
        fault = "the second stage ends above its start"
        require_at_most(last.objective, last.problem.objective(fit.plane), fault, ROUNDING)
    # Falling back on another plan would hide the fault from the author.
    for plan in fit.plan.failed:
        require(False, f"{plan} failed: {plan.reason}")
    slack = ROUNDING + (choice.backend.tolerance if choice.backend else 0.0)
    if fit.status == "optimal":
        fault = "false optimal: another hyperplane has a smaller objective"
        require_at_most(fit.objective * (1 - settings.tol), attained, fault, slack)
    fault = "invalid bound: it is above the objective of a hyperplane"
    require_at_most(fit.lower_bound, attained, fault, slack)
    fault = "invalid bound reported during the search, which Ctrl-C would return"
    require_at_most([report.lower_bound for report in reports], attained, fault, slack)
    return fit


def require_proof(fit: Outcome) -> None:
    """Fail unless the fit is proved."""
    require(
        fit.status == "optimal",
        f"{fit.plan} gave no proof: it stopped with {fit.stop_reason} at a gap of {fit.gap:.2g}",
    )


def fits_soundly(problem: Problem) -> None:
    """Fail unless the default plan stands up to a plain search, with a proof if it can give one."""
    fit = audited_fit(problem, Choice(), Settings(), best_found(problem))
    if fit.plan.exact:
        require_proof(fit)
