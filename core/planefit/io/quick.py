"""The numbers of a clean block of text, at the speed of a compiled parser.

Both parsers round correctly. They are given only what they read as `Reading.numbers` does, and
their result is declined at any doubt, so that the careful reader has the last word.
"""

import re
from typing import Any

import numpy as np

from planefit.io.cells import MISSING
from planefit.io.columns import Kind
from planefit.io.grid import Reading
from planefit.io.records import SPACE
from planefit.numerics import LARGEST, Floats, Mask

_COMMENT = re.compile(rb"^[^!-~\n]*+(?:#|//)", re.MULTILINE)
# A point becomes something that no number has, since it could only group thousands.
_FROM_COMMAS = bytes.maketrans(b",.", b".?")


def read_quickly(block: bytes, separator: str, reading: Reading, arrow: bool) -> Floats | None:
    """Return the numbers if every row has the same cells and every wanted one is plain.

    Arrow is several times as fast as NumPy, but `arrow` should be set only for a text that is
    long enough to repay its import.
    """
    marks = set(reading.marks)
    if len(marks) != 1 or any(column.kind is Kind.DATES for column in reading.columns):
        return None
    if (b"#" in block or b"/" in block) and _COMMENT.search(block):
        return None
    if not _quotes_are_plain(block, separator):
        return None
    if marks == {","}:
        if separator == ",":
            return None
        block = block.translate(_FROM_COMMAS)
    points = _with_arrow(block, separator, reading) if arrow else None
    if points is None:
        points = _with_numpy(block, separator, reading)
    return points


def suits_arrow(block: bytes, separator: str) -> bool:
    """Arrow splits at single spaces only, so any other white space would join or shift cells."""
    return separator != SPACE or _singly_spaced(block)


def _quotes_are_plain(block: bytes, separator: str) -> bool:
    """Say whether each pair of quotes encloses a whole cell, on one line."""
    if b'"' not in block:
        return True
    inner = rb"\S" if separator == SPACE else rb"[^\n%s]" % re.escape(separator.encode())
    return b'"' not in re.sub(rb'"(?<!%s")[^"\n]*+"(?!%s)' % (inner, inner), b"", block)


def _positions(reading: Reading) -> tuple[list[str], list[str], set[str]]:
    """Return, as names, all the positions, those wanted, and those that must be empty."""
    layout = reading.layout
    names = [str(position) for position in range(len(layout.sample[0].cells))]
    vacant = set(names) - {str(column.position) for column in layout.columns}
    return names, [str(column.position) for column in reading.columns], vacant


def _with_numpy(block: bytes, separator: str, reading: Reading) -> Floats | None:
    names, wanted, vacant = _positions(reading)
    numeric = set(wanted)
    # `usecols` would let ragged rows through, so the other columns are read as one character.
    fields = [(name, "f8" if name in numeric else "U1") for name in names]
    text = block.decode()
    if text.isspace() or "\0" in text:
        return None
    try:
        rows = np.loadtxt(
            text.split("\n"),
            np.dtype(fields),
            comments=None,
            delimiter=None if separator == SPACE else separator,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    if any((rows[name] != "").any() for name in vacant):
        return None
    return _in_range(np.column_stack([rows[name] for name in wanted]))


def _with_arrow(block: bytes, separator: str, reading: Reading) -> Floats | None:
    try:
        import pyarrow as pa
        from pyarrow import csv
    except ImportError:
        return None
    names, wanted, vacant = _positions(reading)
    if not suits_arrow(block, separator):
        return None
    types = dict.fromkeys(wanted, pa.float64()) | dict.fromkeys(vacant, pa.null())
    nulls = sorted(MISSING) if reading.allow_missing and not vacant else [""]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=nulls),
        )
    except pa.ArrowException:
        return None
    columns = [table.column(name).chunk(0) for name in wanted] if table.num_rows else []
    if not columns or len(columns[0]) != table.num_rows:
        return None
    points = np.column_stack([_values(column) for column in columns])
    if not any(column.null_count for column in columns):
        return _in_range(points)
    gaps = np.column_stack([_nulls(column) for column in columns])
    # A row of nothing but separators is empty, and not a row of missing values.
    if not reading.allow_missing or (separator != SPACE and gaps.all(axis=1).any()):
        return None
    return None if _in_range(np.where(gaps, 0, points)) is None else np.where(gaps, np.nan, points)


def _in_range(points: Floats) -> Floats | None:
    return points if -LARGEST <= points.min() <= points.max() <= LARGEST else None


def _singly_spaced(block: bytes) -> bool:
    """Say whether cells are bare ASCII, with exactly one space or line feed after each."""
    codes = np.frombuffer(block, np.uint8)
    blank = codes <= ord(SPACE)
    odd = blank & (codes != ord(SPACE)) & (codes != ord("\n"))
    runs = blank[0] or block.endswith(b" ") or (blank[1:] & blank[:-1]).any()
    return block.isascii() and b'"' not in block and not (runs or odd.any())


def _values(column: Any) -> Floats:
    """Return an Arrow array's numbers. Its own `to_numpy` would import pandas."""
    return np.frombuffer(column.buffers()[1], count=len(column), offset=8 * column.offset)


def _nulls(column: Any) -> Mask:
    if not column.null_count:
        return np.zeros(len(column), bool)
    valid = np.unpackbits(np.frombuffer(column.buffers()[0], np.uint8), bitorder="little")
    return valid[column.offset :][: len(column)] == 0
