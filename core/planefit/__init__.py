"""Fit a hyperplane under any distance and any ordered criterion, and prove the optimum.

The names in `__all__` are the public surface. Every submodule but `planefit.testing` is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from planefit.api import explain, fit
from planefit.approximation import Approximation
from planefit.clock import setting_up
from planefit.conditioning import Frame
from planefit.constraints import Constraints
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
from planefit.losses import ConvexLoss, SeparableLoss
from planefit.penalty import Penalty
from planefit.plane import Plane
from planefit.plans import Plan
from planefit.problem import Problem
from planefit.program import Indicators, Limits, Powers, Program, Shape, Solution, UnitNorm
from planefit.result import Fit
from planefit.settings import Settings
from planefit.weights import Weights

if TYPE_CHECKING:
    from planefit.io import read_points
    from planefit.many import ManyFit, fit_many
    from planefit.storage import Model, load
    from planefit.study.comparison import Comparison, compare
    from planefit.study.estimator import HyperplaneRegressor as HyperplaneRegressor

# Loaded when first used, so that a plain fit pays for none of them. `HyperplaneRegressor` needs
# scikit-learn, so it stays out of `__all__`, where it would break `import *` without it.
_LAZY = {
    "Comparison": "planefit.study.comparison",
    "HyperplaneRegressor": "planefit.study.estimator",
    "ManyFit": "planefit.many",
    "Model": "planefit.storage",
    "compare": "planefit.study.comparison",
    "fit_many": "planefit.many",
    "load": "planefit.storage",
    "read_points": "planefit.io",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


__version__ = "0.1.0"

__all__ = [
    "Aggregator",
    "Approximation",
    "Backend",
    "Candidate",
    "Comparison",
    "Constraints",
    "Context",
    "ConvexLoss",
    "Fit",
    "Formulation",
    "Frame",
    "Indicators",
    "InfeasibleError",
    "InputError",
    "Limits",
    "ManyFit",
    "Model",
    "NoPlanError",
    "OrderedAggregator",
    "Penalty",
    "Plan",
    "Plane",
    "PlanefitError",
    "PlanefitWarning",
    "Powers",
    "Problem",
    "Program",
    "Residual",
    "SeparableLoss",
    "Settings",
    "Shape",
    "Solution",
    "SolverError",
    "StopReason",
    "UnitNorm",
    "Weights",
    "compare",
    "explain",
    "fit",
    "fit_many",
    "hookimpl",
    "load",
    "read_points",
    "setting_up",
]
