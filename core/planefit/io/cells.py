"""What one cell holds: a number, a missing value or something else."""

import math
import re

from planefit.checks import LARGEST

# The spellings of R, NumPy, pandas, SQL and spreadsheets. Case matters: "Na" is sodium.
_MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "-nan", "NAN", "null", "NULL", "None"}
)
# Typeset minus signs, and the invisible marks that come along with copied text.
_PLAIN = str.maketrans("\u2212\u2013\uff0d", "---", "\u200b\u200e\u200f\ufeff")
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
_GROUPED = re.compile(r"[+-]?[0-9]++(?:[,.'’\s][0-9]++)++(?:[eE][+-]?[0-9]++)?")
_DIGITS_AND_SIGNS = re.compile(r"\W*+[0-9][0-9\W]*+")
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_LONGEST_QUOTE = 40


def number(cell: str) -> float | None:
    """Return the value of a plain decimal number. `float` alone would also take "1_0"."""
    if not cell.isascii():
        cell = cell.translate(_PLAIN)
    return float(cell) if _NUMBER.fullmatch(cell) else None


def is_missing(cell: str) -> bool:
    """Say whether the cell is empty, or a usual mark for no value."""
    return cell in _MISSING


def is_numeral(cell: str) -> bool:
    """Say whether the cell is one number, even with a decimal comma or grouped digits."""
    return number(cell) is not None or bool(_GROUPED.fullmatch(cell.translate(_PLAIN)))


def resembles_number(cell: str) -> bool:
    """Say whether the cell is a number in any notation, such as 1,5 or $3, and so hardly a name."""
    return number(cell) is not None or bool(
        _DIGITS_AND_SIGNS.fullmatch(cell) or _INFINITE.fullmatch(cell)
    )


def quoted(cell: str) -> str:
    """Return a cell as a message shows it: in quotes, escaped and short."""
    return repr(cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "...")


def fault(cell: str) -> str:
    """Say why a cell cannot be used, and what to do."""
    if is_missing(cell):
        found = f"{quoted(cell)} is a missing value" if cell else "the cell is empty"
        return f"{found}; fill it in, or pass --missing drop to leave such rows out"
    value = number(cell)
    plain = cell.translate(_PLAIN)
    if _INFINITE.fullmatch(plain):
        return f"{quoted(cell)} is infinite; fix it or remove the row"
    if value is not None and math.fabs(value) > LARGEST:
        return f"{quoted(cell)} is beyond ±{LARGEST:g}; rescale the column or remove the row"
    if _GROUPED.fullmatch(plain):
        return (
            f"{quoted(cell)} is not a plain number; write it with a decimal point and no "
            "thousands separators, as in 1234.5"
        )
    return f"{quoted(cell)} is not a number; fix it, or choose the columns to use with --columns"
