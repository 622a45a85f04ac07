"""What one cell holds: a number, a date, a missing value or something else."""

import re
from datetime import UTC, datetime, timedelta

from planefit.numerics import LARGEST

#: The spellings of R, NumPy, pandas, SQL, Windows and spreadsheets. "Na" is sodium.
MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "-nan", "NAN", "NaT"}
    | {"null", "NULL", "None", "nan(ind)", "-nan(ind)", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"}
)
# Typeset minus signs and spaces, full-width forms, and the invisible marks of copied text.
_PLAIN = str.maketrans(
    "\u2212\u2013\uff0d\xa0\u2009\u202f’０１２３４５６７８９．＋",
    "---   '0123456789.+",
    "\u200b\u200e\u200f\ufeff",
)
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?")
# Groups of three, or India's 12,34,567. A decimal point may follow, but no exponent.
_GROUPED = re.compile(
    r"[+-]?[1-9](?:[0-9]{0,2}([, '])[0-9]{3}(?:\1[0-9]{3})*+|[0-9]?(?:,[0-9]{2}(?=,))++,[0-9]{3})"
    r"(?:\.[0-9]*+)?"
)
_SWAP_MARKS = str.maketrans(",.", ".,")
_DIGITS_AND_SIGNS = re.compile(r"\W*+[0-9][0-9\W]*+(?:[eEdD][+-]?[0-9]++)?")
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]++[!?]|#{3,}")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LOCAL_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}(?:\s.*)?")
#: A figure with a sign or a unit: $3, (1.5), <0.1, 12%, 1.9 kg, 1.5D+03.
DECORATED = re.compile(
    r"(?P<sign>-?[$€£¥₹<>≤≥~(']\s?|(?:USD|EUR|GBP|CHF|R\$)\s)?[+-]?(?P<figure>\.?[0-9][0-9.,' ]*+)"
    r"(?P<unit>[^0-9\s]{1,8}[23]?|[dD][+-][0-9]++)?"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LONGEST_QUOTE = 40


class Typed(str):
    """A number that a file stores as one, so that no decimal mark is in doubt."""


def plain(cell: str) -> str:
    """Return the cell with ASCII in place of typeset digits, signs and spaces."""
    return cell if cell.isascii() else cell.translate(_PLAIN)


def number(cell: str, decimal: str = ".") -> float | None:
    """Return the value of a number with this decimal mark. `float` would also take "1_0"."""
    text = plain(cell)
    if decimal == "," and not isinstance(cell, Typed):
        text = text.translate(_SWAP_MARKS)
    if _NUMBER.fullmatch(text):
        return float(text)
    return float(re.sub("[, ']", "", text)) if _GROUPED.fullmatch(text) else None


def days(cell: str) -> float | None:
    """Return the days from 1970 to an ISO date or time, which is in UTC unless it says not."""
    if not _ISO_DATE.match(cell):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1)


def is_numeral(cell: str) -> bool:
    """Say whether the cell is one number, with either decimal mark."""
    return number(cell) is not None or number(cell, ",") is not None


def is_failed_number(cell: str) -> bool:
    """Say whether the cell is what a computation leaves when it has no finite result."""
    return bool(_INFINITE.fullmatch(plain(cell)) or _SPREADSHEET_ERROR.fullmatch(cell))


def resembles_number(cell: str) -> bool:
    """Say whether the cell is a figure of any kind, such as 1,5 or $3, and so hardly a name."""
    return (
        is_numeral(cell)
        or bool(_DIGITS_AND_SIGNS.fullmatch(cell) or _ISO_DATE.match(cell))
        or is_failed_number(cell)
    )


def quoted(cell: str) -> str:
    """Return a cell as a message shows it: in quotes, escaped and short."""
    return repr(cell if len(cell) <= _LONGEST_QUOTE else cell[:_LONGEST_QUOTE] + "...")


def fault(cell: str, decimal: str = ".", dated: bool = False) -> str:
    """Say why a cell cannot be used in a column of numbers, or of dates, and what to do."""
    if cell in MISSING:
        found = f"{quoted(cell)} is a missing value" if cell else "the cell is empty"
        return f"{found}; fill it in, or pass --missing drop to leave such rows out"
    if dated:
        why = "is not a date such as 2024-01-31; fix it"
    elif _INFINITE.fullmatch(plain(cell)):
        why = "is infinite; fix it or remove the row"
    elif number(cell, decimal) is not None:
        why = f"is beyond ±{LARGEST:g}; rescale the column or remove the row"
    elif is_numeral(cell):
        why = (
            f"is not a number with {decimal!r} as its decimal mark; "
            "write the column one way, or give its mark with --decimal"
        )
    elif _SPREADSHEET_ERROR.fullmatch(cell):
        why = "is a spreadsheet's error; fix the formula or empty the cell"
    elif _LOCAL_DATE.fullmatch(cell) and days(cell) is None:
        why = "is not a number; if it is a date, write it as in 2024-01-31"
    elif is_numeral(cell.upper().replace("D", "E")):
        why = "has Fortran's exponent; write it with an E"
    elif (parts := DECORATED.fullmatch(plain(cell))) and (parts["sign"] or parts["unit"]):
        why = (
            "is not a number, but has a unit or a sign beside one; remove that, "
            "or choose the columns to use with --columns"
        )
    else:
        why = "is not a number; fix it, or choose the columns to use with --columns"
    return f"{quoted(cell)} {why}"
