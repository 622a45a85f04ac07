"""Errors for a solver's own parameters."""

from collections.abc import Iterable
from difflib import get_close_matches

import planefit


def unknown_option(solver: str, name: object, known: Iterable[str]) -> planefit.InputError:
    """Return the error for a parameter that the solver does not have, with the nearest match.

    A solver has hundreds or thousands of parameters, so they are not listed.
    """
    nearest = get_close_matches(str(name), list(known), n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else "see its manual for the names"
    return planefit.InputError(f"{solver} has no option {name!r}; {hint}")
