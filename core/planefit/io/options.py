"""The reader's options, from the words that a user gives them in."""

import csv
import re
from collections.abc import Iterable

from planefit.errors import InputError
from planefit.io.records import SPACE

_SEPARATORS = {",": ",", ";": ";", "|": "|", "tab": "\t", "space": SPACE}
_LINES = re.compile(r"\s*([0-9]{1,12})\s*(?:-\s*([0-9]{1,12})\s*)?")


def separator_of(value: str | None) -> str | None:
    """Return the separator that a character or a word stands for."""
    if value is None or value in _SEPARATORS.values():
        return value
    word = "tab" if value == r"\t" else value
    if not isinstance(word, str) or word not in _SEPARATORS:
        raise InputError(f"unknown --separator {value!r}; give ',', ';', '|', tab or space")
    return _SEPARATORS[word]


def key_of(value: object, option: str) -> str:
    """Return a name or a number. An integer is refused: elsewhere it would count from 0."""
    if not isinstance(value, str):
        raise InputError(
            f"{option} takes names, or numbers from 1 in quotes, as in '2', and not {value!r}"
        )
    return value


def keys_of(columns: str | Iterable[str] | None) -> list[str] | None:
    """Return the keys of a list, or of one row of CSV."""
    if columns is None:
        return None
    if not isinstance(columns, str):
        keys = columns if isinstance(columns, Iterable) else [columns]
        return [key_of(key, "columns") for key in keys]
    try:
        return next(csv.reader([columns], skipinitialspace=True))
    except csv.Error:
        raise InputError(f"cannot read --columns {columns!r}; write it as A,B,C") from None


def ranges_of(skip: str | Iterable[int] | None) -> tuple[range, ...]:
    """Return the lines of "1-3,50", or of a list of numbers."""
    if skip is None:
        return ()
    if not isinstance(skip, Iterable):
        raise InputError(f"skip takes the lines to leave out, as in [1, 2] or '1-2', not {skip!r}")
    ranges = []
    for part in skip.split(",") if isinstance(skip, str) else map(str, skip):
        match = _LINES.fullmatch(part)
        lines = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not lines or lines[0] < 1:
            raise InputError(f"cannot read {part!r} in --skip; give lines from 1, as in 1-3,50")
        ranges.append(lines)
    return tuple(ranges)
