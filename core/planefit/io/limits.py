"""What a file may ask of memory. Each limit is checked before that memory is taken."""

from mmap import mmap

from planefit.errors import InputError

#: Bytes of a file, of what it decompresses to, and of the numbers that it yields.
LARGEST_FILE = 4 * 2**30
#: Bytes of a line of text, and of a cloud's header.
LONGEST_LINE = 2**20
#: As many as a spreadsheet has.
MOST_COLUMNS = 2**14
#: A sheet is held cell by cell, at several times the cost of an array.
MOST_SHEET_CELLS = 50_000_000


def check_size(size: int, what: str) -> None:
    """Refuse too many bytes. `what` says what they are."""
    if size > LARGEST_FILE:
        raise InputError(
            f"{what} is over the limit of {LARGEST_FILE / 2**30:g} GiB; "
            "if the file is sound, split it or thin it out"
        )


def check_columns(count: int) -> None:
    """Refuse too many columns."""
    if count > MOST_COLUMNS:
        raise InputError(
            f"it has {count:,} columns, over the limit of {MOST_COLUMNS:,}; "
            "give one row for each point, and one column for each variable"
        )


def check_lines(text: bytes | mmap) -> None:
    """Refuse too long a line, looking at only one line end in each stretch of that length."""
    start = 0
    while len(text) - start > LONGEST_LINE:
        end = text.rfind(b"\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            line = text[:start].count(b"\n") + 1
            raise InputError(
                f"line {line} is over the limit of {LONGEST_LINE:,} bytes; "
                "put each point on a line of its own"
            )
        start = end + 1


def check_claim(count: int, held: int, what: str = "points") -> None:
    """Refuse a file that does not hold as many as its header says."""
    if count != held:
        raise InputError(
            f"its header claims {count:,} {what}, but it holds {held:,}; "
            "it is truncated or damaged, so copy or export it again"
        )
