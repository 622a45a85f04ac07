"""A library's failure on a damaged file, as our error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from planefit.errors import InputError, PlanefitError

_LONGEST_REASON = 120


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Blame the file, which should be `what`, for whatever its reader raises."""
    try:
        with warnings.catch_warnings():
            # They concern styles and other parts that hold no numbers.
            warnings.simplefilter("ignore")
            yield
    except (PlanefitError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        reason = " ".join(str(error).split())[:_LONGEST_REASON] or type(error).__name__
        raise InputError(
            f"it is a truncated or damaged {what} ({reason}); copy or export it again"
        ) from error
