"""The command's flags, and their way to the library's arguments."""

from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Annotated, Any

from planefit.cli.flags.declare import flag
from planefit.errors import InputError, SettingError
from planefit.plugin.settings import Settings

Residual = Annotated[str, flag("--residual", value="SPEC", says="The distance; see below.")]
Aggregator = Annotated[str, flag("--aggregator", value="SPEC", says="The criterion; see below.")]
Count = Annotated[
    int, flag("--count", value="K", says="Fit K hyperplanes; each row counts its nearest.")
]
Formulation = Annotated[
    str, flag("--formulation", value="SPEC", says="A method from 'planefit explain'.")
]
Backend = Annotated[str, flag("--backend", value="SPEC", says="A solver, or native for none.")]
Prove = Annotated[
    bool, flag("--prove/--no-prove", says="Prove the optimum, or stop at a quick, good fit.")
]
TimeLimit = Annotated[
    float | None,
    flag("--time-limit", value="SECONDS", says="Replaces the default budget of work."),
]
Tol = Annotated[float, flag("--tol", value="GAP", says="The relative gap that is a proof.")]
Seed = Annotated[int, flag("--seed", value="N", says="Fixes every random choice.")]
Jobs = Annotated[int, flag("--n-jobs", value="N", says="The cores to use, or -1 for all.")]
Scheduler = Annotated[
    str | None, flag("--scheduler", value="ADDRESS", says="Use this Dask scheduler's workers.")
]
WarmStart = Annotated[
    bool, flag("--warm-start/--no-warm-start", says="Start a solver from a quick fit.")
]
BackendOptions = Annotated[
    list[str] | None,
    flag("--backend-option", value="KEY=VALUE", says="A solver's own parameter. Repeatable."),
]
Verbose = Annotated[
    bool, flag("--verbose", says="Log the plan, the progress and the solver on standard error.")
]
Json = Annotated[bool, flag("--json", says="Print JSON, for a program.")]

SPECS = """\b
Residuals:
  vertical                    along the response's axis, as in regression
  l2                          perpendicular; also l1, linf, l1.5, l3, ...
  'polyhedral:vertices=2 0;2 2;-1 2'
                              the norm whose ball has these vertices

\b
Aggregators (k=30 is 30 rows, k=0.75 is 75% of them; most take a power p):
  sos                         sum of squares
  sum, sum:p=1.5              sum of the distances, or of a power of them
  max                         the largest
  kcentrum:k=0.25             sum of the k largest
  lts:k=0.75                  sum of the k smallest squares: ignores outliers
  median, lms                 the median distance, or its square
  trimmed:low=5,high=0.2      sum without the smallest and the largest
  'ordered:lambdas=1 1 2 0'   a weight for each rank, smallest distance first
  truncated:threshold=0.02    sum of squares, each capped: for a known noise
  tukey:threshold=0.05        the same with a smooth cap: Tukey's bisquare
  huber:delta=0.01            squares up to delta, and linear beyond
  quantile:q=0.9              quantile regression; also blend:alpha=, minsadbed

\b
Examples:
  planefit fit stars.csv --residual l2 --aggregator lts:k=0.75
  planefit fit cars.csv --columns weight,power --response mpg --json
  planefit fit spirits.csv --aggregator lts --constraint 'price <= 0'
  planefit fit room.ply --residual l2 --aggregator truncated:threshold=0.02 --parallel-to z 5
  cat stars.csv | planefit explain --aggregator lms

'planefit plugins' lists every spec with its keys.
"""


def settings_of(**values: Any) -> Settings:
    """Return checked settings. An error names the flag, not the library's keyword."""
    try:
        return Settings(**values)
    except SettingError as error:
        raise InputError(f"--{error.keyword.replace('_', '-')} {error.fault}") from None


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


def workers(scheduler: str | None) -> AbstractContextManager[None]:
    """Return a context in which parallel work goes to the scheduler, if one is named."""
    if scheduler is None:
        return nullcontext()
    from planefit.solve.cluster import connected

    return connected(scheduler)
