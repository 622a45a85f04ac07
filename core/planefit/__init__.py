"""Fit a hyperplane under any distance and any ordered criterion, and prove the optimum.

The names in `__all__` are the public surface. Every submodule is private, save
`planefit.numerics` and `planefit.testing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from planefit import migration, numerics
from planefit.api import explain, fit, fit_many, separate
from planefit.errors import (
    CertificateError,
    InfeasibleError,
    InputError,
    NoPlanError,
    PlanefitError,
    PlanefitWarning,
    SolverError,
)
from planefit.plugin.batch import Batch, Candidates
from planefit.plugin.clock import setting_up
from planefit.plugin.context import Candidate, Context, StopReason
from planefit.plugin.contracts import Backend, Formulation
from planefit.plugin.hookspecs import hookimpl
from planefit.plugin.program import Indicators, Limits, Powers, Program, Shape, Solution, UnitNorm
from planefit.plugin.settings import Settings
from planefit.problem.constraints import Angle, Constraints, Subspace
from planefit.problem.contracts import Aggregator, OrderedAggregator, Residual
from planefit.problem.extensions.classes import Classes
from planefit.problem.frame import Frame
from planefit.problem.losses import ConvexLoss, SeparableLoss
from planefit.problem.penalty import Penalty
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem
from planefit.problem.scaled.m_scale import MScale
from planefit.problem.scaled.two_stage import TwoStage
from planefit.problem.weights import Weights
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit
from planefit.results.pickles import unpickle as _unpickle  # noqa: F401
from planefit.results.statistics.approximation import Approximation
from planefit.solve.explanation import Explanation
from planefit.solve.plans import Plan
from planefit.version import __version__ as __version__

if TYPE_CHECKING:
    from planefit.certificates.verifying import verify
    from planefit.checker import Verified
    from planefit.extras import MissingExtraError
    from planefit.io.read import read_points
    from planefit.plugin.claim import Claim
    from planefit.plugin.solving.checked import checked_solve
    from planefit.plugin.solving.duality import dual_bound
    from planefit.plugin.solving.run import SolverRun
    from planefit.results.fits import Fits
    from planefit.results.inference.table import Inference, WaldTest
    from planefit.results.separation import Separation
    from planefit.results.statistics.bootstrap import Intervals
    from planefit.results.storage import Model, SeparationModel, load
    from planefit.scans.find import find_planes
    from planefit.scans.scene import Scene
    from planefit.study.classifier import HyperplaneClassifier as HyperplaneClassifier
    from planefit.study.comparison import Comparison, compare
    from planefit.study.each import fit_each
    from planefit.study.estimator import HyperplaneRegressor as HyperplaneRegressor
    from planefit.study.rows import ComparisonRow

# Loaded when first used, so that a plain fit pays for none of them. The estimators need
# scikit-learn, so they stay out of `__all__`, where they would break `import *` without it.
_LAZY = {
    "Claim": "planefit.plugin.claim",
    "Comparison": "planefit.study.comparison",
    "ComparisonRow": "planefit.study.rows",
    "HyperplaneClassifier": "planefit.study.classifier",
    "HyperplaneRegressor": "planefit.study.estimator",
    "Inference": "planefit.results.inference.table",
    "Fits": "planefit.results.fits",
    "Intervals": "planefit.results.statistics.bootstrap",
    "MissingExtraError": "planefit.extras",
    "Model": "planefit.results.storage",
    "Separation": "planefit.results.separation",
    "Scene": "planefit.scans.scene",
    "SeparationModel": "planefit.results.storage",
    "SolverRun": "planefit.plugin.solving.run",
    "Verified": "planefit.checker",
    "WaldTest": "planefit.results.inference.table",
    "checked_solve": "planefit.plugin.solving.checked",
    "compare": "planefit.study.comparison",
    "dual_bound": "planefit.plugin.solving.duality",
    "find_planes": "planefit.scans.find",
    "fit_each": "planefit.study.each",
    "load": "planefit.results.storage",
    "read_points": "planefit.io.read",
    "verify": "planefit.certificates.verifying",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


migration.register_old_modules()

__all__ = [
    "Aggregator",
    "Angle",
    "Approximation",
    "Backend",
    "Batch",
    "Candidate",
    "Candidates",
    "CertificateError",
    "Claim",
    "Classes",
    "Comparison",
    "ComparisonRow",
    "Constraints",
    "Context",
    "ConvexLoss",
    "Explanation",
    "Fit",
    "Fits",
    "Formulation",
    "Frame",
    "Indicators",
    "InfeasibleError",
    "Inference",
    "InputError",
    "Intervals",
    "Limits",
    "MScale",
    "ManyFit",
    "MissingExtraError",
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
    "Scene",
    "SeparableLoss",
    "Separation",
    "SeparationModel",
    "Settings",
    "Shape",
    "Solution",
    "SolverError",
    "SolverRun",
    "StopReason",
    "Subspace",
    "TwoStage",
    "UnitNorm",
    "Verified",
    "WaldTest",
    "Weights",
    "checked_solve",
    "compare",
    "dual_bound",
    "explain",
    "find_planes",
    "fit",
    "fit_each",
    "fit_many",
    "hookimpl",
    "load",
    "numerics",
    "read_points",
    "separate",
    "setting_up",
    "verify",
]
