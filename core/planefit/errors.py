"""The errors and the warning that planefit raises."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches


class PlanefitError(Exception):
    """Base of every error that planefit raises on purpose."""


class InputError(PlanefitError, ValueError):
    """The data, a spec or an option cannot be used as given."""


class UnknownNameError(InputError):
    """A name is not among those to choose from. `unknown` makes one."""

    #: What the name is of, such as "column" or "backend".
    what: str
    given: str
    known: list[str]


class SettingError(InputError):
    """A keyword of `Settings` has a value that it cannot take. `bad_setting` makes one."""

    keyword: str
    #: The message without the keyword, so that the command can put its flag there.
    fault: str


class InfeasibleError(PlanefitError):
    """No hyperplane meets the constraints."""


class NoPlanError(PlanefitError):
    """The requested formulation or backend cannot solve this problem."""


class SolverError(PlanefitError):
    """A formulation or backend failed, or returned an answer that does not check out."""


class CertificateError(PlanefitError):
    """A fit cannot be certified, or a certificate is no proof for these data."""


class PlanefitWarning(UserWarning):
    """Something the user should know that does not stop the fit."""


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn` in this thread, in place of giving them.

    `warnings.catch_warnings` cannot do that, since its state is shared by all threads.
    """
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(message: str) -> None:
    """Give a `PlanefitWarning` at the line of the user's code that called into planefit.

    That is the caller of the outermost frame of ours. Between ours there may be frames of
    contextlib, of joblib, or of a plugin.
    """
    if (messages := _held.get()) is not None:
        messages.append(message)
        return
    frame, depth, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] == "planefit":
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, PlanefitWarning, stacklevel=outermost + 1)


def warn_of_crash(who: str, error: Exception) -> None:
    """Warn of an exception that a plugin did not mean to raise, which a fallback would hide.

    Call it as `errors.warn_of_crash`: the project's tests replace it, to fail on any crash.
    """
    warn(f"{who} crashed with {type(error).__name__}: {error}; please report it to its authors")


def unknown(what: str, given: str, known: Iterable[str]) -> UnknownNameError:
    """Return the error for a name that is not in `known`, with the nearest match."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(given.casefold(), folded, n=1, cutoff=0.5)
    hint = f" did you mean {folded[nearest[0]]!r}?" if nearest else ""
    choices = ", ".join(name if name.isprintable() else repr(name) for name in names)
    remedy = f"Choose from: {choices}" if names else "There is none to choose from"
    error = UnknownNameError(f"unknown {what} {given!r}{';' if hint else '.'}{hint} {remedy}")
    error.what, error.given, error.known = what, given, names
    return error


def bad_setting(keyword: str, wanted: str, given: object) -> SettingError:
    """Return the error for a setting that must be as `wanted` says, such as "True or False"."""
    fault = f"must be {wanted}, not {given!r}"
    error = SettingError(f"{keyword} {fault}")
    error.keyword, error.fault = keyword, fault
    return error
