"""The flags that name one model and its plan, for `fit` and `explain`."""

from dataclasses import dataclass
from typing import Annotated, Any

from planefit import api
from planefit.cli.flags.declare import flag
from planefit.cli.flags.formula import data_of
from planefit.io.read import Table
from planefit.plugin.registry import installed
from planefit.problem.problem import Problem
from planefit.solve.plans import AUTO, Choice


@dataclass(frozen=True)
class ModelFlags:
    """What to minimise, and which plan to force."""

    residual: Annotated[str, flag("--residual", value="SPEC", says="The distance; see below.")] = (
        "vertical"
    )
    aggregator: Annotated[
        str, flag("--aggregator", value="SPEC", says="The criterion; see below.")
    ] = "sos"
    count: Annotated[
        int, flag("--count", value="K", says="Fit K hyperplanes; each row counts its nearest.")
    ] = 1
    formulation: Annotated[
        str, flag("--formulation", value="SPEC", says="A method from 'planefit explain'.")
    ] = AUTO
    backend: Annotated[
        str, flag("--backend", value="SPEC", says="A solver, or native for none.")
    ] = AUTO

    @property
    def label(self) -> str:
        """The two specs as the user typed them, for the report."""
        return f"{self.residual} residuals, {self.aggregator}"

    def choice(self) -> Choice:
        """Return the formulation and the backend that are forced."""
        return Choice.of(self.formulation, self.backend, installed())

    def problem(self, table: Table, options: dict[str, Any]) -> Problem:
        """Return the checked problem, given what `OptionFlags.read` returns."""
        problem = api.build_problem(
            residual=self.residual, aggregator=self.aggregator, **data_of(table), **options
        )
        return api.with_count(problem, self.count)
