"""`planefit fit`: one hyperplane, or many, for the rows of a table."""

from contextlib import nullcontext

from planefit import api
from planefit.cli import console
from planefit.cli.flags.declare import grouped
from planefit.cli.flags.groups import GroupFlags
from planefit.cli.flags.inference import InferenceFlags
from planefit.cli.flags.model import ModelFlags
from planefit.cli.flags.options import OptionFlags
from planefit.cli.flags.search import SolverFlags
from planefit.cli.flags.source import Source
from planefit.cli.output.files import FileFlags
from planefit.cli.output.formats import FitFormat
from planefit.cli.output.search_progress import watch_search
from planefit.plugin.context import Clock
from planefit.results.fit import fit_of
from planefit.results.many_fit import many_fit_of


@grouped
def fit(
    source: Source,
    model: ModelFlags,
    groups: GroupFlags,
    options: OptionFlags,
    files: FileFlags,
    printed: FitFormat,
    asked: InferenceFlags,
    search: SolverFlags,
) -> None:
    """Fit a hyperplane to the rows of a table.

    Ctrl-C stops the search and prints the best fit so far. The exit code is 0 with a fit, proved
    or not, 2 on bad input, and 1 otherwise.
    """
    settings = search.settings()
    groups.check(model, files, printed)
    asked.check(one_fit=model.count == 1 and not groups.by)
    files.check(source, model.count)
    table, keywords = options.read(source, groups.by or ())
    table = files.checked(table)
    if groups.by:
        from planefit.cli.commands.fit_by import fit_groups

        fit_groups(table, keywords, model, groups, files, printed, search)
        return
    with search.workers(), console.output_diverted():
        # The time limit starts here, so that a slow pipe does not use it up.
        clock = Clock()
        choice = model.choice()
        problem = model.problem(table, keywords)
        printed.check(problem.d)
        files.check_problem(problem, settings.prove)
        with nullcontext(api.logger()) if search.verbose else watch_search(clock) as watch:
            outcome = api.solve(problem, settings, choice, clock, watch)
    result = fit_of(outcome) if model.count == 1 else many_fit_of(outcome)
    errors = None
    try:
        errors = asked.table(result, search)
    finally:  # a fit that has no standard errors is still printed and saved
        with console.shown(printed.lines(result, table, model.label, errors)):
            files.write(result, table)
