"""The flags that say how to solve. A field with the name of one of `Settings` is passed to it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, fields
from typing import Annotated, Any

from planefit.cli.flags.declare import flag
from planefit.errors import InputError, SettingError
from planefit.plugin.settings import Settings

Prove = Annotated[
    bool, flag("--prove/--no-prove", says="Prove the optimum, or stop at a quick, good fit.")
]


@contextmanager
def flag_errors() -> Iterator[None]:
    """Make an error about a keyword name its flag instead."""
    try:
        yield
    except SettingError as error:
        raise InputError(f"--{error.keyword.replace('_', '-')} {error.fault}") from None


@dataclass(frozen=True)
class SearchFlags:
    """Those that `fit` and `compare` share."""

    prove: Prove = Settings.prove
    time_limit: Annotated[
        float | None,
        flag("--time-limit", value="SECONDS", says="Replaces the default budget of work."),
    ] = Settings.time_limit
    tol: Annotated[float, flag("--tol", value="GAP", says="The relative gap that is a proof.")] = (
        Settings.tol
    )
    seed: Annotated[int, flag("--seed", value="N", says="Fixes every random choice.")] = (
        Settings.seed
    )
    n_jobs: Annotated[int, flag("--n-jobs", value="N", says="The cores to use, or -1 for all.")] = (
        Settings.n_jobs
    )
    scheduler: Annotated[
        str | None, flag("--scheduler", value="ADDRESS", says="Use this Dask scheduler's workers.")
    ] = None

    def settings(self) -> Settings:
        """Return checked settings. An error names the flag, not the library's keyword."""
        with flag_errors():
            return Settings(**self._keywords())

    def _keywords(self) -> dict[str, Any]:
        names = (field.name for field in fields(Settings))
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def workers(self) -> AbstractContextManager[None]:
        """Return a context in which parallel work goes to the scheduler, if one is named."""
        if self.scheduler is None:
            return nullcontext()
        from planefit.solve.cluster import connected

        return connected(self.scheduler)


@dataclass(frozen=True)
class SolverFlags(SearchFlags):
    """Those of `fit`, which can also steer a solver."""

    backend_options: Annotated[
        list[str] | None,
        flag("--backend-option", value="KEY=VALUE", says="A solver's own parameter. Repeatable."),
    ] = None
    warm_start: Annotated[
        bool, flag("--warm-start/--no-warm-start", says="Start a solver from a quick fit.")
    ] = Settings.warm_start
    verbose: Annotated[
        bool, flag("--verbose", says="Log the plan, the progress and the solver on standard error.")
    ] = Settings.verbose

    def _keywords(self) -> dict[str, Any]:
        return super()._keywords() | {"backend_options": _solver_parameters(self.backend_options)}


def _solver_parameters(items: list[str] | None) -> dict[str, object] | None:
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
