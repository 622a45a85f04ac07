"""The command's flags, and their way to the library's arguments."""

import csv
import sys
from contextlib import suppress
from typing import Annotated, Any

from typer import Argument, Option

from planefit.errors import InputError
from planefit.io import STDIN, Table, read_table
from planefit.settings import Settings


def _option(*flags: str, value: str | None = None, says: str) -> Any:
    return Option(*flags, metavar=value, help=says)


File = Annotated[
    str | None,
    Argument(metavar="FILE", help="A CSV file. Leave it out, or give -, for standard input."),
]
Residual = Annotated[str, _option("--residual", value="SPEC", says="The distance; see below.")]
Aggregator = Annotated[str, _option("--aggregator", value="SPEC", says="The criterion; see below.")]
Response = Annotated[
    str | None,
    _option("--response", value="NAME", says="A name, or a number from 1. The last by default."),
]
Columns = Annotated[
    str | None,
    _option("--columns", value="A,B,...", says="The columns to use, by name or number from 1."),
]
Header = Annotated[
    bool | None,
    _option("--header/--no-header", says="Whether the first row is names. Detected by default."),
]
Missing = Annotated[
    str, _option("--missing", value="raise|drop", says="Stop at a missing value, or drop its row.")
]
Formulation = Annotated[
    str, _option("--formulation", value="SPEC", says="A method from 'planefit explain'.")
]
Backend = Annotated[str, _option("--backend", value="SPEC", says="A solver, or native for none.")]
Prove = Annotated[
    bool, _option("--prove/--no-prove", says="Prove the optimum, or stop at a quick, good fit.")
]
TimeLimit = Annotated[
    float | None,
    _option("--time-limit", value="SECONDS", says="Replaces the default budget of work."),
]
Tol = Annotated[float, _option("--tol", value="GAP", says="The relative gap that is a proof.")]
Seed = Annotated[int, _option("--seed", value="N", says="Fixes every random choice.")]
Jobs = Annotated[int, _option("--n-jobs", value="N", says="The cores to use, or -1 for all.")]
WarmStart = Annotated[
    bool, _option("--warm-start/--no-warm-start", says="Start a solver from a quick fit.")
]
BackendOptions = Annotated[
    list[str] | None,
    _option("--backend-option", value="KEY=VALUE", says="A solver's own parameter. Repeatable."),
]
Verbose = Annotated[
    bool, _option("--verbose", says="Log the plan, the progress and the solver on standard error.")
]
Json = Annotated[bool, _option("--json", says="Print JSON, for a program.")]

SPECS = """\b
Residuals:
  vertical                    along the response's axis, as in regression
  l2                          perpendicular; also l1, linf, l1.5, l3, ...
  'polyhedral:vertices=2 0;2 2;-1 2'
                              the norm whose ball has these vertices

\b
Aggregators (k=30 is 30 rows, k=0.75 is 75% of them; all take a power p):
  sos                         sum of squares
  sum, sum:p=1.5              sum of the distances, or of a power of them
  max                         the largest
  kcentrum:k=0.25             sum of the k largest
  lts:k=0.75                  sum of the k smallest squares: ignores outliers
  median, lms                 the median distance, or its square
  trimmed:low=5,high=0.2      sum without the smallest and the largest
  'ordered:lambdas=1 1 2 0'   a weight for each rank, smallest distance first

\b
Examples:
  planefit fit stars.csv --residual l2 --aggregator lts:k=0.75
  planefit fit cars.csv --columns weight,power --response mpg --json
  cat stars.csv | planefit explain --aggregator lms

'planefit plugins' lists every spec with its keys.
"""


def table_of(
    file: str | None, header: bool | None, columns: str | None, response: str | None, missing: str
) -> Table:
    """Read the input that the flags describe."""
    if file is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("no data: give a CSV file, as in 'planefit fit FILE', or pipe one in")
    keys = None
    if columns is not None:
        try:
            keys = next(csv.reader([columns], skipinitialspace=True))
        except csv.Error:
            raise InputError(f"cannot read --columns {columns!r}; write it as A,B,C") from None
    source = STDIN if file is None else file
    return read_table(source, header=header, columns=keys, response=response, missing=missing)


def settings_of(**values: Any) -> Settings:
    """Return checked settings. An error names the flag, not the library's keyword."""
    try:
        return Settings(**values)
    except InputError as error:
        keyword, _, rest = str(error).partition(" ")
        if keyword not in values:
            raise
        raise InputError(f"--{keyword.replace('_', '-')} {rest}") from None


def solver_parameters(items: list[str] | None) -> dict[str, object] | None:
    """Read KEY=VALUE items, typed as a solver expects them."""
    parameters: dict[str, object] = {}
    for item in items or []:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not (key and equals):
            raise InputError(f"cannot read --backend-option {item!r}; write it as KEY=VALUE")
        if key in parameters:
            raise InputError(f"--backend-option gives {key!r} twice; keep one")
        parameters[key] = _typed(text)
    return parameters or None


def _typed(text: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)
