"""Conformance suites for the four kinds of plugin, for any test runner.

Each suite takes a spec, a class or an object, and returns the checks that the plugin's own
declarations call for. Calling a check raises `ConformanceError` if the plugin fails it:

    for check in planefit.testing.residual_checks("l2"):
        check()
"""

from planefit.testing.aggregators import aggregator_checks
from planefit.testing.backends import backend_checks
from planefit.testing.check import Check, ConformanceError
from planefit.testing.formulations import formulation_checks
from planefit.testing.instances import Instance, reference_instances
from planefit.testing.residuals import residual_checks

__all__ = [
    "Check",
    "ConformanceError",
    "Instance",
    "aggregator_checks",
    "backend_checks",
    "formulation_checks",
    "reference_instances",
    "residual_checks",
]
