"""Which of a file's columns are fitted, whatever its format."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from planefit.errors import InputError, PlanefitWarning, unknown
from planefit.io.cells import quoted
from planefit.io.table import Request


@dataclass(frozen=True)
class Column:
    """A column of a file."""

    #: From 0. The user counts from 1.
    position: int
    #: Empty if the file gives it none.
    name: str
    #: Whether it holds row names or an index, which are fitted only on request.
    is_label: bool = False

    @property
    def title(self) -> str:
        """Its name in an equation."""
        return self.name or f"x{self.position + 1}"

    def __str__(self) -> str:
        return f"column {quoted(self.name) if self.name else self.position + 1}"


def select(columns: Sequence[Column], request: Request) -> tuple[list[Column], int, list[Column]]:
    """Return the columns to fit, the response's index among them, and the extra columns."""
    extra = [_find(key, columns) for key in request.extra]
    if request.columns is None:
        chosen = [column for column in columns if not column.is_label]
    else:
        chosen = [_find(key, columns) for key in request.columns]
    chosen = [column for column in chosen if column not in extra]
    titles = {column.title.casefold() for column in columns}
    chosen += [_find(key, columns) for key in request.optional or () if key.casefold() in titles]
    for column, count in Counter(chosen).items():
        if count > 1:
            raise InputError(f"--columns gives {column} twice; keep one")
    response = None if request.response is None else _find(request.response, columns)
    if response is not None and response not in chosen:
        chosen.append(response)
    if request.columns is None:
        for column in columns:
            if column not in chosen + extra:
                warnings.warn(
                    f"{column} is taken for row labels and left out; "
                    "choose the columns with --columns to fit it",
                    PlanefitWarning,
                    stacklevel=2,
                )
    return chosen, len(chosen) - 1 if response is None else chosen.index(response), extra


def distinct_titles(columns: Sequence[Column]) -> tuple[str, ...]:
    """Return the columns' titles, with the number added to any that is repeated."""
    counts = Counter(column.title for column in columns)
    return tuple(
        column.title if counts[column.title] == 1 else f"{column.title} ({column.position + 1})"
        for column in columns
    )


def _find(key: str, columns: Sequence[Column]) -> Column:
    """Look for a name as written, then a name in any case, then a number."""
    key = key.strip()
    found = (
        [column for column in columns if column.title == key]
        or [column for column in columns if column.title.casefold() == key.casefold()]
        or [column for column in columns if str(column.position + 1) == key]
    )
    if len(found) > 1:
        numbers = " or ".join(str(column.position + 1) for column in found)
        raise InputError(f"several columns are named {quoted(key)}; give its number, {numbers}")
    if found:
        return found[0]
    if key.lstrip("+-").isdigit():
        raise InputError(
            f"there is no column {key} with data; give a name, or a number from "
            f"{columns[0].position + 1} to {columns[-1].position + 1}"
        )
    raise unknown("column", key, [column.title for column in columns])
