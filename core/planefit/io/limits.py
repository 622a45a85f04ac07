"""The errors for a file that is too large or damaged. Limits are checked before memory is taken."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from planefit.errors import InputError, PlanefitError

LARGEST_FILE = 4 * 2**30  # bytes of a file, of what it decompresses to, and of its numbers
LONGEST_LINE = 2**20  # of a text, and of a cloud's whole header
MOST_LINES_IN_A_CELL = 200  # more are taken for rows between two stray quotes
MOST_COLUMNS = 2**14  # as many as a spreadsheet has
MOST_SHEET_CELLS = 50_000_000  # a sheet is held cell by cell, at several times an array's cost
EMPTY = "it is empty; give one row of numbers for each point"


def check_size(size: int, what: str = "its size after decompression") -> None:
    """Refuse too many bytes. `what` says what they are."""
    if size > LARGEST_FILE:
        limit = f"{LARGEST_FILE / 2**30:g} GiB"
        raise InputError(f"{what} is over the limit of {limit}; split the file or thin it out")


def check_columns(count: int) -> None:
    """Refuse too many columns."""
    if count > MOST_COLUMNS:
        raise InputError(
            f"it has {count:,} columns, over the limit of {MOST_COLUMNS:,}; "
            "give one row for each point, and one column for each variable"
        )


def check_claim(count: int, held: int, what: str = "points") -> None:
    """Inside `reading`, refuse a file that does not hold as many as its header says."""
    if count != held:
        raise ValueError(f"its header claims {count:,} {what}, but it holds {held:,}")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Blame the file, which should be `what`, for whatever its reader raises."""
    try:
        # A library's warnings concern styles and other parts that hold no numbers.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (PlanefitError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        message = f"it is a truncated or damaged {what} ({reason}); copy or export it again"
        raise InputError(message) from error
