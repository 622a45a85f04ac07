"""The hooks through which every plugin, built in or not, offers its classes and prepares them."""

from collections.abc import Sequence

import pluggy

from planefit.plugin.contracts import Backend, Formulation
from planefit.problem.contracts import Aggregator, Residual

GROUP = "planefit"

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)


@hookspec
def planefit_residuals() -> Sequence[type[Residual]] | None:
    """Return subclasses of `Residual`."""


@hookspec
def planefit_aggregators() -> Sequence[type[Aggregator]] | None:
    """Return subclasses of `Aggregator`."""


@hookspec
def planefit_formulations() -> Sequence[type[Formulation]] | None:
    """Return subclasses of `Formulation`."""


@hookspec
def planefit_backends() -> Sequence[type[Backend]] | None:
    """Return subclasses of `Backend`."""


@hookspec
def planefit_compile() -> str | None:
    """Do now what would slow a first fit, for `planefit compile`. Return a line to show."""
