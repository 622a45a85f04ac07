"""`planefit fit`."""

from contextlib import nullcontext

from planefit import api
from planefit.cli import console
from planefit.cli.flags import shared
from planefit.cli.flags.declare import grouped
from planefit.cli.flags.options import OptionFlags, problem_of
from planefit.cli.output import json_fields, many
from planefit.cli.output.files import Outputs
from planefit.cli.output.report import report
from planefit.cli.output.search import watch_search
from planefit.cli.source import Source
from planefit.plugin.context import Clock
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.results.fit import fit_of
from planefit.results.many_fit import many_fit_of
from planefit.solve.plans import AUTO, Choice


@grouped
def fit(
    source: Source,
    residual: shared.Residual = "vertical",
    aggregator: shared.Aggregator = "sos",
    *,
    options: OptionFlags,
    count: shared.Count = 1,
    outputs: Outputs,
    json: shared.Json = False,
    prove: shared.Prove = Settings.prove,
    time_limit: shared.TimeLimit = Settings.time_limit,
    tol: shared.Tol = Settings.tol,
    formulation: shared.Formulation = AUTO,
    backend: shared.Backend = AUTO,
    backend_option: shared.BackendOptions = None,
    warm_start: shared.WarmStart = Settings.warm_start,
    seed: shared.Seed = Settings.seed,
    n_jobs: shared.Jobs = Settings.n_jobs,
    scheduler: shared.Scheduler = None,
    verbose: shared.Verbose = Settings.verbose,
) -> None:
    """Fit a hyperplane to the rows of a table.

    Ctrl-C stops the search and prints the best fit so far. The exit code is 0 with a fit, proved
    or not, 2 on bad input, and 1 otherwise.
    """
    settings = shared.settings_of(
        time_limit=time_limit,
        prove=prove,
        tol=tol,
        seed=seed,
        n_jobs=n_jobs,
        warm_start=warm_start,
        backend_options=shared.solver_parameters(backend_option),
        verbose=verbose,
    )
    outputs.check(source)
    if count != 1:
        many.check(outputs)
    table, known = options.read(source)
    with shared.workers(scheduler), console.output_diverted():
        # The time limit starts here, so that a slow pipe does not use it up.
        clock = Clock()
        choice = Choice.of(formulation, backend, installed())
        problem = problem_of(table, residual, aggregator, known)
        with nullcontext(api.logger()) if verbose else watch_search(clock) as watch:
            outcome = api.solve(api.with_count(problem, count), settings, choice, clock, watch)
    if count != 1:
        many.show(many_fit_of(outcome), table, residual, aggregator, outputs, json)
        return
    result = fit_of(outcome)
    if json:
        lines = [json_fields.dumps(json_fields.fit_fields(result))]
    else:
        lines = report(result, table, residual, aggregator)
    with console.shown(lines):
        outputs.write(result, table)
