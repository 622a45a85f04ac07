"""`planefit separate`: a hyperplane between the two classes of a table's rows."""

from contextlib import nullcontext

from planefit import api
from planefit.cli import console
from planefit.cli.flags.classes import ClassModelFlags, ClassOptionFlags, LabelledSource
from planefit.cli.flags.declare import grouped
from planefit.cli.flags.search import SolverFlags
from planefit.cli.output.classes import SeparationFiles, SeparationFormat
from planefit.cli.output.search_progress import watch_search
from planefit.plugin.context import Clock
from planefit.results.separation import separation_of


@grouped
def separate(
    source: LabelledSource,
    model: ClassModelFlags,
    options: ClassOptionFlags,
    files: SeparationFiles,
    printed: SeparationFormat,
    search: SolverFlags,
) -> None:
    """Put a hyperplane between two classes of rows.

    It minimises the criterion of the distances by which rows lie on the wrong side, under a norm.
    If the classes can be separated, it finds the widest margin. Ctrl-C and the exit codes are as
    for 'planefit fit'.
    """
    settings = search.settings()
    files.check(source)
    table, keywords = options.read(source)
    table = files.checked(table)
    with search.workers(), console.output_diverted():
        clock = Clock()
        choice = model.choice()
        problem = model.problem(table, keywords)
        with nullcontext(api.logger()) if search.verbose else watch_search(clock) as watch:
            split = separation_of(api.solve(problem, settings, choice, clock, watch))
    with console.shown(printed.lines(split, model.label)):
        files.write(split, table)
