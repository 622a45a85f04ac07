"""The errors and the warning that planefit raises."""

import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class PlanefitError(Exception):
    """Base of every error that planefit raises on purpose."""


class InputError(PlanefitError, ValueError):
    """The data, a spec or an option cannot be used as given."""


class InfeasibleError(PlanefitError):
    """No hyperplane meets the constraints."""


class NoPlanError(PlanefitError):
    """The requested formulation or backend cannot solve this problem."""


class SolverError(PlanefitError):
    """A formulation or backend failed, or returned an answer that does not check out."""


class PlanefitWarning(UserWarning):
    """Something the user should know that does not stop the fit."""


def warn(message: str) -> None:
    """Give a `PlanefitWarning` at the line of the user's code that called into planefit."""
    frame, level = sys._getframe(), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] == "planefit":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PlanefitWarning, stacklevel=level)


def warn_of_crash(who: str, error: Exception) -> None:
    """Warn of an exception that a plugin did not mean to raise, which a fallback would hide.

    Call it as `errors.warn_of_crash`: the project's tests replace it, to fail on any crash.
    """
    warn(f"{who} crashed with {type(error).__name__}: {error}; please report it to its authors")


def unknown(what: str, given: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not in `known`, with the nearest match."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    nearest = get_close_matches(given.casefold(), folded, n=1, cutoff=0.5)
    hint = f" did you mean {folded[nearest[0]]!r}?" if nearest else ""
    choices = ", ".join(name if name.isprintable() else repr(name) for name in names)
    remedy = f"Choose from: {choices}" if names else "There is none to choose from"
    return InputError(f"unknown {what} {given!r}{';' if hint else '.'}{hint} {remedy}")
