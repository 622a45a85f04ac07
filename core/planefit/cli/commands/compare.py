"""`planefit compare`."""

import io
from typing import Annotated

import typer

from planefit.cli import console
from planefit.cli.flags import shared
from planefit.cli.flags.declare import flag, grouped
from planefit.cli.flags.options import OptionFlags
from planefit.cli.output import rows
from planefit.cli.source import Source
from planefit.errors import InputError, SolverError
from planefit.io import write
from planefit.plugin.settings import Settings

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
Csv = Annotated[bool, flag("--csv", says="Print CSV, for a spreadsheet.")]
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
    json: shared.Json = False,
    csv: Csv = False,
    output: Output = None,
    plot: Plot = None,
    prove: shared.Prove = Settings.prove,
    time_limit: shared.TimeLimit = Settings.time_limit,
    tol: shared.Tol = Settings.tol,
    seed: shared.Seed = Settings.seed,
    n_jobs: shared.Jobs = Settings.n_jobs,
    scheduler: shared.Scheduler = None,
    progress: Progress = True,
) -> None:
    """Fit many models to a table, and rank them.

    The measure is ε90, the distance within which 90% of the rows lie. A model that fails is a row
    that says why. Ctrl-C prints what is finished. The exit code is 0 with a ranking, 2 on bad
    input, and 1 if every model failed or the workers were lost.
    """
    from planefit.study import tabulation
    from planefit.study.comparison import run_comparison
    from planefit.study.cross_validation import CrossValidation

    settings = shared.settings_of(
        time_limit=time_limit, prove=prove, tol=tol, seed=seed, n_jobs=n_jobs
    )
    if json and csv:
        raise InputError("--json and --csv would both be printed; give one, and --output FILE")
    _check_files(source, output, plot)
    table, known = options.read(source)
    data = {"points": table.points, "response": table.response, "names": table.names}
    with console.output_diverted():
        data["missing"] = source.missing
        validation = CrossValidation(data, known, distance, cv, rank_by, share, settings)
        with shared.workers(scheduler):
            result, stopped_by = run_comparison(
                validation, residual or None, aggregator or None, n_jobs, progress
            )
    if csv:
        tabulation.write_csv(result, text := io.StringIO())
        lines = [text.getvalue().removesuffix("\n")]
    else:
        lines = [tabulation.json(result)] if json else tabulation.text(result)
    with console.shown(lines):
        if output is not None:
            (result.to_json if _is_json(output) else result.to_csv)(output)
        if plot is not None:
            result.plot(plot)
    result.best  # noqa: B018 (it raises if every model failed)
    if isinstance(stopped_by, SolverError):
        raise typer.Exit(1)


def _is_json(path: str) -> bool:
    return path.lower().endswith(".json")


def _check_files(source: Source, output: str | None, plot: str | None) -> None:
    """Refuse, before any work, what cannot be written."""
    if "-" in (output, plot):
        raise InputError("'-' cannot be written; name a file, or print with --csv or --json")
    write.check_targets([output, plot], [rows.input_of(source)])
    if output is not None and not _is_json(output):
        rows.check_name(output)
    if plot is not None:
        from planefit.results.plots import canvas

        canvas.check(plot)
