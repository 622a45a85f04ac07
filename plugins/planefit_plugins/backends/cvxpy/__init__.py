"""The backend `cvxpy`."""

import planefit
from planefit_plugins.backends.cvxpy.backend import Cvxpy as Cvxpy


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [Cvxpy]
