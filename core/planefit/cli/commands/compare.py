"""`planefit compare`: many models fitted to one table, and ranked."""

from typing import Annotated

import typer

from planefit.cli import console
from planefit.cli.flags.declare import flag, grouped
from planefit.cli.flags.formula import data_of
from planefit.cli.flags.options import OptionFlags
from planefit.cli.flags.search import SearchFlags
from planefit.cli.flags.source import Source
from planefit.cli.output.files import input_of
from planefit.cli.output.formats import COMPARISON_WRITERS, ComparisonFormat, writer_for
from planefit.errors import InputError, SolverError
from planefit.io import write

Residuals = Annotated[
    list[str] | None,
    flag(
        "--residual", value="SPEC", says="Repeatable. By default vertical, l1, linf, l1.5, l2, l3."
    ),
]
Aggregators = Annotated[
    list[str] | None,
    flag(
        "--aggregator",
        value="SPEC",
        says="Repeatable. By default sum, max, median, kcentrum, anti-kcentrum, sos, sum:p=1.5.",
    ),
]
Folds = Annotated[int | None, flag("--cv", value="K", says="Cross-validate on K folds.")]
Distance = Annotated[
    str, flag("--distance", value="SPEC", says="The residual in which every ε90 is measured.")
]
RankBy = Annotated[
    str, flag("--rank-by", value="mean|median|max|min", says="Which held-out ε90 decides.")
]
Share = Annotated[
    float, flag("--share", value="SHARE", says="Of the held-out rows, in place of ε90's 90%.")
]
Output = Annotated[
    str | None,
    flag("--output", value="FILE", says="Also write CSV, or JSON if FILE ends in .json."),
]
Plot = Annotated[str | None, flag("--plot", value="FILE", says="Draw each fit, as PNG or SVG.")]
Progress = Annotated[
    bool, flag("--progress/--no-progress", says="Count the finished fits on standard error.")
]


@grouped
def compare(
    source: Source,
    residual: Residuals = None,
    aggregator: Aggregators = None,
    cv: Folds = None,
    distance: Distance = "l2",
    rank_by: RankBy = "mean",
    share: Share = 0.9,
    *,
    options: OptionFlags,
    printed: ComparisonFormat,
    output: Output = None,
    plot: Plot = None,
    search: SearchFlags,
    progress: Progress = True,
) -> None:
    """Fit many models to a table, and rank them.

    The measure is ε90, the distance within which 90% of the rows lie. A model that fails is a row
    that says why. Ctrl-C prints what is finished. The exit code is 0 with a ranking, 2 on bad
    input, and 1 if every model failed or the workers were lost.
    """
    from planefit.study.comparison import run_comparison
    from planefit.study.cross_validation import CrossValidation

    settings = search.settings()
    printed.check()
    _check_files(source, output, plot)
    table, keywords = options.read(source)
    data = data_of(table) | {"formula": keywords.pop("formula", None)}
    with console.output_diverted():
        validation = CrossValidation(data, keywords, distance, cv, rank_by, share, settings)
        with search.workers():
            result, stopped_by = run_comparison(
                validation, residual or None, aggregator or None, search.n_jobs, progress
            )
    with console.shown(printed.lines(result)):
        if output is not None:
            writer_for(output, COMPARISON_WRITERS)(result, output)
        if plot is not None:
            result.plot(plot)
    result.best  # noqa: B018 (it raises if every model failed)
    if isinstance(stopped_by, SolverError):
        raise typer.Exit(1)


def _check_files(source: Source, output: str | None, plot: str | None) -> None:
    """Refuse, before any work, what cannot be written."""
    if "-" in (output, plot):
        raise InputError("'-' cannot be written; name a file, or print with --csv or --json")
    write.check_targets([output, plot], [input_of(source)])
    if output is not None:
        writer_for(output, COMPARISON_WRITERS)
    if plot is not None:
        from planefit.results.plots import canvas

        canvas.check(plot)
