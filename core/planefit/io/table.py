"""What is asked of a reader, and what it returns, whatever the format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from planefit.arrays import Floats


@dataclass(frozen=True)
class Request:
    """The user's choices. `read_table` documents each."""

    header: bool | None = None
    columns: Sequence[str] | None = None
    response: str | None = None
    allow_missing: bool = False
    extra: Sequence[str] = ()
    optional: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """The chosen columns of a file, with one row for each of its rows of data."""

    points: Floats  # (n, d), NaN where a value is missing
    #: Distinct names, one for each column of `points`.
    names: tuple[str, ...]
    #: The response's index in `points`.
    response: int
    #: What the fit is to do with NaN: "raise" or "drop".
    missing: str = "raise"
    cloud: bool = False
    #: The narrowest float type in which the file stores a column of `points`.
    stored: type[np.floating[Any]] = np.float64
    #: The (n,) columns that were asked for beside `points`, by the key that asked.
    extra: Mapping[str, Floats] = field(default_factory=dict)
    #: Returns the columns that are not in `points`, by name, with one string for each row.
    others: Callable[[], dict[str, list[str]]] = dict
    #: What the user must be told: whatever was left out or interpreted.
    notices: tuple[str, ...] = ()
