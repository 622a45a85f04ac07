"""Which of a file's columns are fitted, whatever its format."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from planefit.errors import InputError, unknown
from planefit.io.cells import quoted
from planefit.io.columns import Column, Kind, titles
from planefit.io.table import Contents, Request

_MOST_LISTED = 8


class Selection(NamedTuple):
    """The columns of `Table.points`, the response's index among them, and `Table.extra`'s."""

    chosen: list[Column]
    response: int
    extra: list[Column]


def select(contents: Contents, request: Request, notices: list[str]) -> Selection:
    """Return the columns to read, and give notice of any that is left out unasked."""
    named = titles(contents.columns)
    extra = [_find(key, named) for key in request.extra]
    if request.optional is not None:
        return Selection(_by_name(request.columns or (), request.optional, named), 0, extra)
    if request.columns is not None:
        chosen = [_find(key, named) for key in request.columns]
    elif contents.cloud:
        chosen = [_find(axis, named, by_number=False) for axis in "xyz"]
    else:
        chosen = [column for column in named if column.kind is Kind.NUMBERS]
    for column, count in Counter(chosen).items():
        if count > 1:
            raise InputError(f"--columns gives {column} twice; keep one")
    chosen = [column for column in chosen if column not in extra]
    response = None if request.response is None else _find(request.response, named)
    if response is not None and response in extra:
        raise InputError(f"{response} is the response, so it cannot have another use; choose one")
    if response is not None and response not in chosen:
        chosen.append(response)
    left = []
    if request.columns is None and not contents.cloud:
        used = {*chosen, *extra}
        left = [column for column in named if column not in used]
    _check_count(chosen, left, request)
    for column in left:
        if column.kind is Kind.EMPTY and response is None and column.position > chosen[-1].position:
            raise InputError(
                f"{column} has no values, and would be the response; "
                "fill it in, or name the response with --response"
            )
    if left:
        notices.append(f"left out {_listed(left)}; --columns chooses the columns to fit")
    return Selection(chosen, chosen.index(response or chosen[-1]), extra)


def _check_count(chosen: Sequence[Column], left: Sequence[Column], request: Request) -> None:
    if len(chosen) >= 2:
        return
    if request.columns is not None:
        remedy = "name more in --columns"
    elif len(chosen) + len(left) > 1:
        remedy = f"left out {_listed(left)}; choose the columns with --columns"
    else:
        remedy = "separate them with commas, semicolons, tabs or spaces, or pass --separator"
    raise InputError(
        f"a fit needs at least two columns of numbers, but there is {len(chosen) or 'none'}; "
        f"{remedy}"
    )


def _listed(columns: Sequence[Column]) -> str:
    shown = ", ".join(f"{column} ({column.kind.value})" for column in columns[:_MOST_LISTED])
    more = len(columns) - _MOST_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def _by_name(
    names: Sequence[str], optional: Sequence[str], named: dict[Column, str]
) -> list[Column]:
    """Return the columns that a model needs, and those of `optional` that hold anything."""
    # A column with the exact name of an optional one stands for no other, in any case.
    free = {column: title for column, title in named.items() if title not in optional}
    chosen = [_find(name, named if name in optional else free) for name in names]
    for name in optional:
        rest = {column: title for column, title in named.items() if column not in chosen}
        if any(column.kind is not Kind.EMPTY for column in _matches(name, rest)):
            chosen.append(_find(name, rest, by_number=False))
    for column, count in Counter(chosen).items():
        if count > 1:
            raise InputError(f"{column} matches two names; give each a column, in its exact case")
    return chosen


def _matches(key: str, named: dict[Column, str]) -> list[Column]:
    """Return the columns of that name as written, or else in any case and with _ for a space."""
    exact = [column for column, title in named.items() if key in (title, column.name)]
    folded = _folded(key)
    return exact or [
        column for column, title in named.items() if folded == _folded(column.name or title)
    ]


def _folded(name: str) -> str:
    """Ignore case, spaces, and the apostrophe with which a written CSV defuses a formula."""
    return "_".join(re.sub(r"^'(?=[-=+@])", "", name).casefold().split())


def _find(key: str, named: dict[Column, str], by_number: bool = True) -> Column:
    key = key.strip()
    found = _matches(key, named) if key else []
    if not found and by_number:
        found = [column for column in named if str(column.position + 1) == key]
    if len(found) > 1:
        numbers = " or ".join(str(column.position + 1) for column in found)
        remedy = f"give its number, {numbers}" if by_number else "rename all but one"
        raise InputError(f"several columns are named {quoted(key)}; {remedy}")
    if found:
        return found[0]
    if by_number and named and key.lstrip("+-").isdigit():
        positions = [column.position + 1 for column in named]
        raise InputError(
            f"there is no column {key} with data; give a name, or a number from "
            f"{positions[0]} to {positions[-1]}"
        )
    raise unknown("column", key, named.values())
