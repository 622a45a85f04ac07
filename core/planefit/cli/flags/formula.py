"""A file's raw columns for a formula: numbers as numbers, and text as the levels of factors."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from planefit.cli.flags.source import Source
from planefit.errors import InputError, unknown
from planefit.formula.design import Design
from planefit.io import cells
from planefit.io.selection import titles
from planefit.io.table import Column, Contents, Kind, Table
from planefit.numerics import Floats

_QUANTITIES = (Kind.NUMBERS, Kind.DATES, Kind.DURATIONS)
#: "None" is the name of a level more often than it marks a gap.
_GAPS = cells.MISSING - {"None"}


@dataclass(frozen=True, eq=False)
class RawTable(Table):
    """A table for a formula. `points` holds the raw columns that were read as numbers."""

    #: Every column that the formula may name. One that it does not read is None.
    raw: dict[str, Any] = field(default_factory=dict)

    def made_by(self, design: Design | None) -> tuple[str, Floats]:
        """Return the response's name, and every row's predictors, (n, d − 1), or NaN for none."""
        from planefit.formula.matrix import applied

        assert design is not None
        # A row that was left out of the fit may have a level that no other has.
        return design.names[-1], applied(
            design, self.raw, "the table", response=False, strict=False
        )


class Wanted(NamedTuple):
    """The columns to read."""

    names: Sequence[str]
    #: Those that may be read as text even if they look like numbers, and those that must be.
    levels: Collection[str] = ()
    text: Collection[str] = ()


def data_of(table: Table) -> dict[str, Any]:
    """Return the keywords of `build_problem` that say what the points are."""
    if isinstance(table, RawTable):
        return {"points": table.raw, "missing": table.missing}
    return {
        "points": table.points, "response": table.response, "missing": table.missing,
        "names": table.names, "float32": table.stored is np.float32,
    }  # fmt: skip


def read_for_formula(
    source: Source, formula: str, weights: str | None, keys: Sequence[str] = ()
) -> RawTable:
    """Read the columns that a formula names, that of the weights, and those of any keys."""
    from planefit.formula.terms import parse

    reserved = [*keys] if weights is None else [*keys, weights]

    def choose(names: list[str]) -> Wanted:
        parsed = parse(formula, tuple(name for name in names if name not in reserved))
        return Wanted([*parsed.columns(), *reserved], parsed.columns_of_levels(), keys)

    table = read_raw(source, choose)
    texts = {key: ["" if cell is None else str(cell) for cell in table.raw[key]] for key in keys}
    # A key is constant within its group, so it is no predictor.
    return replace(table, keys=texts, raw={k: v for k, v in table.raw.items() if k not in keys})


def read_raw(source: Source, choose: Callable[[list[str]], Wanted]) -> RawTable:
    """Read the columns that `choose` picks, given the names of all that hold values."""
    if source.columns is not None or source.response is not None:
        raise InputError("the formula names the columns; leave out --columns and --response")
    with source.opened() as (contents, notices):
        named = titles(contents.columns)
        found = {name: c for c, name in named.items() if c.kind not in (Kind.EMPTY, Kind.LABELS)}
        wanted = choose(list(found))
        found |= {name: column for column, name in named.items() if name in wanted.names}
        for name in wanted.names:
            if name not in found:
                raise unknown("column", name, found)
        gaps = source.missing == "drop" or contents.cloud
        chosen = [found[name] for name in dict.fromkeys(wanted.names)]
        numeric = [c for c in chosen if _holds_numbers(contents, c, named[c], wanted)]
        try:
            points = contents.numbers(numeric, gaps) if numeric else None
        except InputError as error:
            raise InputError(f"{error}. To read a column as levels, put it in C(...)") from None
        factors = [column for column in chosen if column not in numeric]
        raw: dict[str, Any] = dict.fromkeys(found)
        for column, texts in zip(factors, contents.texts(factors) if factors else (), strict=True):
            raw[named[column]] = _levels(column, texts, gaps)
        notices += [f"{c} holds {c.kind}" for c in numeric if c.kind is not Kind.NUMBERS]
    if points is None:
        points = np.empty((len(raw[named[factors[0]]]), 0))
    for column, values in zip(numeric, points.T, strict=True):
        raw[named[column]] = values.astype(np.float32) if column.float32 else values
    rest = sorted(named.keys() - set(numeric))
    return RawTable(
        points,
        tuple(named[column] for column in numeric),
        len(numeric) - 1,
        "drop" if gaps else "raise",
        cloud=contents.cloud,
        others=lambda: dict(
            zip(map(named.__getitem__, rest), contents.texts(rest) if rest else (), strict=True)
        ),
        whole=contents.whole,
        decimal=contents.decimal(),
        meanings=contents.meanings,
        raw=raw,
    )


def _holds_numbers(contents: Contents, column: Column, name: str, wanted: Wanted) -> bool:
    if name in wanted.text or name not in wanted.levels:
        return name not in wanted.text and column.kind in (*_QUANTITIES, Kind.EMPTY)
    # Levels such as 2, 4 and 10 are sorted as numbers. Those such as 1, 2 and "control" are text.
    with suppress(InputError):
        return column.kind is Kind.NUMBERS and contents.numbers([column], True) is not None
    return False


def _levels(column: Column, texts: list[str], gaps: bool) -> Any:
    """Return a column's cells as strings or as booleans, with None for each that is missing."""
    if column.kind is Kind.OTHER:
        raise InputError(f"{column} holds neither numbers nor levels; leave it out of the formula")
    truths = {"true": True, "false": False} if column.kind is Kind.BOOLEANS else {}
    values = [
        None if cell in _GAPS else truths.get(cell.lower(), cell) for cell in map(str.strip, texts)
    ]
    if None in values and not gaps:
        raise InputError(
            f"row {values.index(None) + 1}, {column}: the value is missing; fix it, or pass "
            "--missing drop"
        )
    return np.array(values, dtype=object)
