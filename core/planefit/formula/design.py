"""`Design`: a formula, with all that it learned from the rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

#: What a function such as `poly` learned: numbers, and lists of them, by name.
State: TypeAlias = dict[str, Any]
#: Terms as plain tuples, which a pickle holds without naming a class.
Grouping: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]


class Term(NamedTuple):
    """A part of a model that is tested, taken or left as a whole, such as a factor."""

    name: str
    #: The indices of its columns among the problem's.
    columns: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Design:
    """The recipe that turns raw rows into a problem's columns. The first four fields decide it.

    Attributes:
        text: The formula as the user wrote it.
        dot: The raw columns that "." stands for. It is empty if the formula has none.
        levels: The levels of each operand that is a factor, the reference level first.
        state: What each call of a function such as `poly` learned, by the call's text.
        names: The problem's columns. The response is the last.
        terms: Each term's name and columns, as in `Term`. The intercept is not among them.
        shifts: The columns of the terms that hold nothing but factors.
        intercept: False if the formula removes it.
    """

    text: str
    dot: tuple[str, ...]
    levels: dict[str, tuple[str, ...]]
    state: dict[str, State]
    names: tuple[str, ...]
    terms: Grouping
    shifts: tuple[int, ...]
    intercept: bool


def grouping_on(grouping: Grouping, columns: list[int]) -> Grouping:
    """Return the terms of a problem that keeps only these columns, which are numbered anew."""
    places = {column: place for place, column in enumerate(columns)}
    parts = ((name, tuple(places[j] for j in own if j in places)) for name, own in grouping)
    return tuple(part for part in parts if part[1])


def most_unknowns(d: int, max_features: int | None, grouping: Grouping | None) -> int:
    """Return the most coefficients, with the intercept, of a hyperplane in d columns."""
    if max_features is None or grouping is None:
        return d if max_features is None else max_features + 1
    return 1 + sum(sorted((len(own) for _, own in grouping), reverse=True)[:max_features])
