"""What one cell holds: a number, a date, a missing value or something else."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta

from planefit.io.table import Kind, quoted
from planefit.numerics import LARGEST

#: The spellings of R, NumPy, pandas, SQL, Windows and spreadsheets. "Na" is sodium.
MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "-nan", "NAN", "NaT"}
    | {"null", "NULL", "None", "nan(ind)", "-nan(ind)", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"}
)
_BOOLEANS = {"true": 1.0, "false": 0.0}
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
_FIGURE = re.compile(r"\W*+[0-9][0-9\W]*+(?:[eEdD][+-]?[0-9]++)?|[0-9]{4}-[0-9]{2}-[0-9]{2}.*")
# What a computation leaves when it has no finite result: infinity, or #DIV/0! and its kin.
_FAILED = re.compile(r"(?P<infinite>[+-]?(?i:inf|infinity|∞))|#[A-Z/0]++[!?]|#{3,}")
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_LOCAL_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}(?:\s.*)?")
# A figure with a sign or a unit: $3, (1.5), <0.1, 12%, 14.7-, 1.5D+03. Not 6-MP or 1. Never.
_MEASURE = re.compile(
    r"(?P<sign>-?[$€£¥₹<>≤≥~(']\s?|(?:USD|EUR|GBP|CHF|R\$)\s)?[+-]?(?P<figure>\.?[0-9][0-9.,' ]*+)"
    r"(?<!\. )(?P<unit>(?!-[A-Za-z])[^0-9\s]{1,8}[23]?|[dD][+-][0-9]++)?"
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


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
    grouped = _GROUPED.fullmatch(text)
    return float(text.replace(grouped[1] or ",", "")) if grouped else None


def days(cell: str) -> float | None:
    """Return the days from 1970 to an ISO date or time, which is in UTC unless it says not."""
    try:
        moment = datetime.fromisoformat(cell if _ISO_DATE.match(cell) else "")
    except ValueError:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=1)


def parser_of(kind: Kind) -> Callable[[str, str], float | None]:
    """Return what reads a cell, given the decimal mark, in a column of this kind."""
    if kind is Kind.BOOLEANS:
        return lambda cell, decimal: _BOOLEANS.get(cell.lower(), number(cell, decimal))
    return (lambda cell, _: days(cell)) if kind is Kind.DATES else number


def is_numeral(cell: str) -> bool:
    """Say whether the cell is one number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell)) or (number(cell), number(cell, ",")) != (None, None)


def is_figure(cell: str) -> bool:
    """Say whether the cell is a figure of any kind, such as 1,5 or $3, and so hardly a name."""
    return bool(is_numeral(cell) or _FIGURE.fullmatch(cell) or _FAILED.fullmatch(plain(cell)))


def is_word(cell: str) -> bool:
    """Say whether the cell could be a name."""
    return cell not in MISSING and not is_figure(cell)


def kind_of(cells: Iterable[str]) -> Kind:
    """Judge a column by some of its cells.

    A doubtful column counts as numbers, so that its bad cells are errors and it is not lost. So
    does one in which a few marks, such as "ND", fill most of the cells.
    """
    counts = Counter(cell for cell in cells if cell not in MISSING)

    def most(part: set[str]) -> bool:
        return 2 * len(part) >= len(counts) or 2 * sum(counts[c] for c in part) >= counts.total()

    if all(cell.lower() in _BOOLEANS for cell in counts):
        return Kind.BOOLEANS if counts else Kind.EMPTY
    numbers = {cell for cell in counts if is_numeral(cell) or _FAILED.fullmatch(plain(cell))}
    if most(numbers) or most(numbers | _measures(counts.keys() - numbers, bool(numbers))):
        return Kind.NUMBERS
    return Kind.DATES if most({cell for cell in counts if days(cell) is not None}) else Kind.TEXT


def _measures(cells: set[str], beside_numbers: bool) -> set[str]:
    """Return the cells that are numbers with a sign or a unit, unless they are names of groups."""
    matches = {cell: match for cell in cells if (match := _MEASURE.fullmatch(plain(cell)))}
    one_unit = len({match["unit"] for match in matches.values()}) == 1
    found = {
        cell
        for cell, match in matches.items()
        if is_numeral(figure := match["figure"].strip())
        and (match["sign"] or one_unit or not figure.isdigit())  # not 1a, 1b, 2c
        and (beside_numbers or cell[0] not in "<>≤≥")  # a detection limit, but not <50K, >50K
    }
    ranges = any(re.search(r"[0-9] ?[-–] ?[0-9]", cell) for cell in cells)  # 0, 1-5, >5
    # With no plain number, a few words are enough to make them groups: placebo, 10mg, 20mg.
    return found if not ranges and (beside_numbers or 4 * len(found) > 3 * len(cells)) else set()


def fault(cell: str, kind: Kind = Kind.NUMBERS, decimal: str = ".") -> str:
    """Say why a cell cannot be used in a column of this kind, and what to do."""
    if cell in MISSING:
        found = f"{quoted(cell)} is a missing value" if cell else "the cell is empty"
        return f"{found}; fill it in, or pass --missing drop to leave such rows out"
    why = "is not a number; fix it, or choose the columns to use with --columns"
    if kind is Kind.DATES:
        why = "is not a date such as 2024-01-31; fix it"
    elif failed := _FAILED.fullmatch(plain(cell)):
        what = "infinite" if failed["infinite"] else "a spreadsheet's error"
        why = f"is {what}; fix it or remove the row"
    elif number(cell, decimal) is not None:
        why = f"is beyond ±{LARGEST:g}; rescale the column or remove the row"
    elif is_numeral(cell):
        why = f"is not a number with the decimal mark {decimal!r}; fix it, or pass --decimal"
    elif _LOCAL_DATE.fullmatch(cell) and days(cell) is None:
        why = "is not a number; if it is a date, write it as in 2024-01-31"
    elif is_numeral(cell.upper().replace("D", "E")):
        why = "has Fortran's exponent; write it with an E"
    elif (parts := _MEASURE.fullmatch(plain(cell))) and (parts["sign"] or parts["unit"]):
        why = "is not a number, but has a unit or a sign; remove that, or choose other --columns"
    return f"{quoted(cell)} {why}"
