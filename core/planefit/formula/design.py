"""`Design`: a formula, with all that it learned from the rows."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

#: What a function such as `poly` learned: numbers, and lists of them, by name.
State: TypeAlias = dict[str, Any]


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
    terms: tuple[tuple[str, tuple[int, ...]], ...]
    shifts: tuple[int, ...]
    intercept: bool
