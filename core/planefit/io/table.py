"""What is asked of a reader, and what it returns, whatever the format."""

from collections.abc import Sequence
from dataclasses import dataclass

from planefit.arrays import Floats


@dataclass(frozen=True)
class Request:
    """The user's choices. `read_table` documents each."""

    header: bool | None = None
    columns: Sequence[str] | None = None
    response: str | None = None
    allow_missing: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """The chosen columns of a file."""

    points: Floats  # (n, d), NaN where a value is missing
    #: Distinct names, one for each column of `points`.
    names: tuple[str, ...]
    #: The response's index in `points`.
    response: int
