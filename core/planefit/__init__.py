"""Fit a hyperplane under any distance and any ordered criterion, and prove the optimum.

The names in `__all__` are the public surface. Every submodule but `planefit.testing` is private.
"""

from planefit.api import explain, fit
from planefit.approximation import Approximation
from planefit.conditioning import Frame
from planefit.context import Candidate, Context, StopReason
from planefit.contracts import Aggregator, Backend, Formulation, OrderedAggregator, Residual
from planefit.errors import (
    InfeasibleError,
    InputError,
    NoPlanError,
    PlanefitError,
    PlanefitWarning,
    SolverError,
)
from planefit.hookspecs import hookimpl
from planefit.plane import Plane
from planefit.plans import Plan
from planefit.problem import Problem
from planefit.program import Indicators, Limits, Powers, Program, Shape, Solution, UnitNorm
from planefit.result import Fit
from planefit.settings import Settings
from planefit.weights import Weights

__version__ = "0.1.0"

__all__ = [
    "Aggregator",
    "Approximation",
    "Backend",
    "Candidate",
    "Context",
    "Fit",
    "Formulation",
    "Frame",
    "Indicators",
    "InfeasibleError",
    "InputError",
    "Limits",
    "NoPlanError",
    "OrderedAggregator",
    "Plan",
    "Plane",
    "PlanefitError",
    "PlanefitWarning",
    "Powers",
    "Problem",
    "Program",
    "Residual",
    "Settings",
    "Shape",
    "Solution",
    "SolverError",
    "StopReason",
    "UnitNorm",
    "Weights",
    "explain",
    "fit",
    "hookimpl",
]
