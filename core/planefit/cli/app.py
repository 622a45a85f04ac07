"""The subcommands."""

import warnings
from contextlib import nullcontext
from typing import Annotated, Any

import numpy as np
import typer

from planefit import __version__, api
from planefit.cli import comparing, many, options, predicting, serial, terminal
from planefit.cli.catalogue import catalogue, listing
from planefit.cli.groups import grouped
from planefit.cli.knowledge import Knowledge
from planefit.cli.outputs import Outputs
from planefit.cli.progress import progress_line
from planefit.cli.ranking import ranking
from planefit.cli.report import report
from planefit.cli.source import Source
from planefit.errors import PlanefitWarning
from planefit.io.read import Table
from planefit.many import shared, solved
from planefit.plugin.context import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.solve.plans import AUTO, Choice, ranked

# Without Rich's markup, specs in the help stay as typed, and no run pays for importing it.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        terminal.show([f"planefit {__version__}"])
        raise typer.Exit


def _posed(table: Table, residual: str, aggregator: str, known: dict[str, Any]) -> Problem:
    return api.build_problem(
        table.points, residual, aggregator, table.response, table.missing, table.names,
        narrow=table.stored is np.float32, **known,
    )  # fmt: skip


@app.callback(epilog=options.SPECS)
def planefit(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Fit a hyperplane under any distance and any ordered criterion, and prove the optimum."""


@app.command(epilog=options.SPECS)
@grouped
def fit(
    source: Source,
    residual: options.Residual = "vertical",
    aggregator: options.Aggregator = "sos",
    *,
    knowledge: Knowledge,
    count: options.Count = 1,
    outputs: Outputs,
    json: options.Json = False,
    prove: options.Prove = Settings.prove,
    time_limit: options.TimeLimit = Settings.time_limit,
    tol: options.Tol = Settings.tol,
    formulation: options.Formulation = AUTO,
    backend: options.Backend = AUTO,
    backend_option: options.BackendOptions = None,
    warm_start: options.WarmStart = Settings.warm_start,
    seed: options.Seed = Settings.seed,
    n_jobs: options.Jobs = Settings.n_jobs,
    scheduler: options.Scheduler = None,
    verbose: options.Verbose = Settings.verbose,
) -> None:
    """Fit a hyperplane to the rows of a table.

    Ctrl-C stops the search and prints the best fit so far. The exit code is 0 with a fit, proved
    or not, 2 on bad input, and 1 otherwise.
    """
    settings = options.settings_of(
        time_limit=time_limit,
        prove=prove,
        tol=tol,
        seed=seed,
        n_jobs=n_jobs,
        warm_start=warm_start,
        backend_options=options.solver_parameters(backend_option),
        verbose=verbose,
    )
    outputs.check(source)
    if count != 1:
        many.check(outputs)
    table, known = knowledge.read(source)
    with options.workers(scheduler), terminal.output_diverted():
        # The time limit starts here, so that a slow pipe does not use it up.
        clock = Clock()
        choice = Choice.of(formulation, backend, installed())
        problem = _posed(table, residual, aggregator, known)
        with nullcontext(api.logger()) if verbose else progress_line(clock) as watch:
            if count == 1:
                result = api.solved(problem, settings, choice, clock, watch)
            else:
                several = solved(shared(problem, count), settings, choice, clock, watch)
    if count != 1:
        many.show(several, table, residual, aggregator, outputs, json)
        return
    if json:
        lines = [serial.dumps(serial.fit_fields(result))]
    else:
        lines = report(result, table, residual, aggregator)
    with terminal.shown(lines):
        outputs.write(result, table)


app.add_typer(comparing.commands)
app.add_typer(predicting.commands)


@app.command(epilog=options.SPECS)
@grouped
def explain(
    source: Source,
    residual: options.Residual = "vertical",
    aggregator: options.Aggregator = "sos",
    *,
    knowledge: Knowledge,
    count: options.Count = 1,
    json: options.Json = False,
    prove: options.Prove = Settings.prove,
    formulation: options.Formulation = AUTO,
    backend: options.Backend = AUTO,
) -> None:
    """Rank the plans for a fit, with reasons, and solve nothing."""
    table, known = knowledge.read(source)
    with terminal.output_diverted():
        choice = Choice.of(formulation, backend, installed())
        problem = _posed(table, residual, aggregator, known)
        found = ranked(shared(problem, count), choice, Settings(prove=prove), installed())
        plans = [option.plan for option in found]
    terminal.show([serial.dumps(plans)] if json else ranking(plans))


@app.command()
def plugins(json: options.Json = False) -> None:
    """List the residuals, aggregators, formulations and backends."""
    with terminal.output_diverted(), warnings.catch_warnings():
        # The listing itself reports the plugins that failed to load.
        warnings.simplefilter("ignore", PlanefitWarning)
        entries = catalogue(installed())
    terminal.show([serial.dumps(entries)] if json else listing(entries))


@app.command("compile")
def compile_plugins() -> None:
    """Compile now what a first fit would, and keep it for later runs."""
    with terminal.output_diverted():
        lines = [line for compiler in installed().compilers for line in compiler()]
    terminal.show([terminal.visible(line) for line in lines] or ["There is nothing to compile"])
