"""Which separator a text uses, judged from its first lines."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from planefit.errors import InputError
from planefit.io.cells import is_numeral
from planefit.io.records import COMMENT, SPACE, records

# On a tie the comma loses, since it also occurs inside numbers.
SEPARATORS = ("\t", ";", "|", ",")
_DIGIT = re.compile("[0-9]")
_LINES = 200
# Fewer lines are taken where they are very long.
_CHARACTERS, _FEWEST_LINES = 50_000, 10


class _Score(NamedTuple):
    #: Whether most rows with digits are split.
    splits: bool = False
    #: The digits that end up in cells which are numbers.
    digits: int = 0
    #: The rows that are split.
    rows: int = 0


def find_separator(lines: Iterable[str], decimal: str | None) -> str:
    """Return the separator that leaves the most numbers whole."""
    sample = _sample(lines)
    if not sample:
        return ","
    commas_are_decimal = decimal == "," and not any('"' in line for line in sample)
    scores = {
        separator: _score(sample, separator)
        for separator in SEPARATORS
        if not (separator == "," and commas_are_decimal)
    }
    best = max(scores, key=scores.__getitem__)
    spaced = _score(sample, SPACE)
    if not scores[best].splits:
        # With one column, any separator that does not occur will do.
        return SPACE if spaced.splits else best if scores[best].rows else "\t"
    # White space needs better evidence, because text cells and padding are full of it.
    commas_in_numbers = best == "," and all(map(_is_spaced, sample[len(sample) // 2 :]))
    wins = spaced.digits > scores[best].digits and (commas_in_numbers or not scores[best].digits)
    return SPACE if spaced.splits and wins else best


def _is_spaced(line: str) -> bool:
    """Say whether spaces part a line into several numbers, which hold all of its commas."""
    words = [cell for cell in line.split() if not is_numeral(cell)]
    return len(line.split()) - len(words) > 1 and not any("," in word for word in words)


def _sample(lines: Iterable[str]) -> list[str]:
    """Return the first lines that are not empty, without comments unless there is nothing else."""
    rows: list[str] = []
    comments: list[str] = []
    size = 0
    for line in lines:
        if line.strip(" \t;|,"):
            if not COMMENT.match(line):
                rows.append(line.strip(" "))
                size += len(line)
            elif len(comments) < _LINES:
                comments.append(line)
        if len(rows) == _LINES or (size > _CHARACTERS and len(rows) >= _FEWEST_LINES):
            break
    return rows if any(map(_DIGIT.search, rows)) else rows + comments


def _score(sample: list[str], separator: str) -> _Score:
    rows: list[list[str]] = []
    # The sample may end inside quotes. A true fault is reported when the file is read.
    with suppress(InputError):
        for record in records(sample, separator):
            rows.append(record.cells)
    rows = [cells for cells in rows if any(map(_DIGIT.search, cells))] or rows
    split = [cells for cells in rows if sum(map(bool, cells)) > 1 or _pads(cells, separator)]
    digits = sum(len(_DIGIT.findall(cell)) for cells in split for cell in cells if is_numeral(cell))
    return _Score(bool(split) and 2 * len(split) >= len(rows), digits, len(split))


def _pads(cells: list[str], separator: str) -> bool:
    """Say whether a lone value has empty cells beside it. A tab may be mere indentation."""
    return len(cells) > 1 and (separator != "\t" or not any(SPACE in cell for cell in cells))
