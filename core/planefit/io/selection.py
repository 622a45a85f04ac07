"""Which of a file's columns are fitted, whatever its format."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from planefit.errors import InputError, unknown
from planefit.io.table import Column, Kind, Request, quoted


def titles(columns: Sequence[Column]) -> dict[Column, str]:
    """Return distinct names: x1, x2, … where there is none, and a repeat with its number."""
    found = {column: column.name or f"x{column.position + 1}" for column in columns}
    while len(counts := Counter(found.values())) < len(found):
        found |= {c: f"{name} ({c.position + 1})" for c, name in found.items() if counts[name] > 1}
    return found


def select(
    named: dict[Column, str], cloud: bool, request: Request, notices: list[str]
) -> tuple[list[Column], int, list[Column]]:
    """Return the columns of the points, the response's index among them, then extras and keys."""
    index = _Index(named)
    extra = [index.find(key) for key in (*request.extra, *request.keys)]
    if request.optional is not None:
        # A column with the exact name of an optional one stands for no other, in any case.
        reserved = {column for column in named if named[column] in request.optional}
        keys = request.columns or ()
        chosen = [index.find(key, () if key in request.optional else reserved) for key in keys]
        for key in request.optional:
            if any(column.kind is not Kind.EMPTY for column in index.matches(key, chosen)):
                chosen.append(index.find(key, chosen))
    elif request.columns is not None or cloud:
        chosen = [
            index.find(key) for key in ("xyz" if request.columns is None else request.columns)
        ]
    else:
        chosen = [column for column in named if column.kind is Kind.NUMBERS]
    if twice := [column for column, count in Counter(chosen).items() if count > 1]:
        raise InputError(f"the names give {twice[0]} twice; give each a column, in its exact case")
    if request.optional is not None:
        return chosen, 0, extra
    chosen = [column for column in chosen if column not in extra]
    response = None if request.response is None else index.find(request.response)
    if response in extra:
        raise InputError(f"{response} is the response, so it cannot have another use; choose one")
    if response and response not in chosen:
        chosen.append(response)
    left = sorted(named.keys() - {*chosen, *extra}) if request.columns is None and not cloud else []
    listed = ", ".join(f"{column} ({column.kind})" for column in left[:8])
    listed += f" and {len(left) - 8} more" * (len(left) > 8)
    if len(chosen) < 1 + request.has_response:
        remedy = "separate them with commas, semicolons, tabs or spaces, or pass --separator"
        if request.columns is not None:
            remedy = "name more in --columns"
        elif len(chosen) + len(left) > request.has_response:
            remedy = f"left out {listed}; choose the columns with --columns"
        found = f"there is {len(chosen) or 'none'}"
        needed = "two columns" if request.has_response else "one column"
        raise InputError(f"a fit needs at least {needed} of numbers, but {found}; {remedy}")
    empty = [c for c in left if c.kind is Kind.EMPTY and c > chosen[-1]]
    if empty and request.has_response and not response:
        remedy = "fill it in, or name the response with --response"
        raise InputError(f"{empty[0]} has no values, and would be the response; {remedy}")
    if left:
        notices.append(f"left out {listed}; --columns chooses the columns to fit")
    return chosen, chosen.index(response or chosen[-1]), extra


class _Index:
    """Finds a column by its exact name, else by its folded name, else by its number."""

    def __init__(self, named: dict[Column, str]) -> None:
        self.named = named
        self.columns: dict[tuple[int, str], list[Column]] = defaultdict(list)

    def matches(self, key: str, taken: Collection[Column]) -> list[Column]:
        for column, title in () if self.columns else self.named.items():  # only at the first use
            folded, number = _folded(column.name or title), str(column.position + 1)
            for each in {(0, title), (0, column.name or title), (1, folded), (2, number)}:
                self.columns[each].append(column)
        tiers = (self.columns[each] for each in enumerate((key, _folded(key), key)))
        return next(filter(None, ([c for c in tier if c not in taken] for tier in tiers)), [])

    def find(self, key: str, taken: Collection[Column] = ()) -> Column:
        found = self.matches(key := key.strip(), taken)
        if len(found) > 1:
            remedy = "give its number, " + " or ".join(str(c.position + 1) for c in found)
            raise InputError(f"several columns are named {quoted(key)}; {remedy}")
        if not found and key.lstrip("+-").isdigit():
            span = f"a number from {min(self.named).position + 1} to {max(self.named).position + 1}"
            raise InputError(f"there is no column {key} with data; give a name, or {span}")
        if not found:
            raise unknown("column", key, [self.named[c] for c in self.named if c not in taken])
        return found[0]


def _folded(name: str) -> str:
    """Ignore case, spaces, and the apostrophe with which `escape_formula` starts a name."""
    return "_".join(re.sub(r"^'(?=[-=+@])", "", name).casefold().split())
