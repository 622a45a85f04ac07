"""The backend `gurobi`."""

import planefit
from planefit_plugins.backends.gurobi.backend import Gurobi as Gurobi


@planefit.hookimpl
def planefit_backends() -> list[type[planefit.Backend]]:
    return [Gurobi]
