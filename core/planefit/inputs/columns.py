"""The ways in which an argument may name a column or a coefficient."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from planefit.conversion import column_label, row_labels
from planefit.errors import InputError, unknown, warn

INTERCEPT = "intercept"


def column_index(key: object, names: Sequence[str] | None, d: int, option: str) -> int:
    """Return the column, from 0, that an index or an exact name in some option stands for."""
    if isinstance(key, str):
        if names is None:
            raise InputError(
                f"{option}: {key!r} is a name, but the columns have none; pass an index"
            )
        if names.count(key) > 1:
            raise InputError(f"several columns are named {key!r}; pass an index")
        if key not in names:
            raise unknown("column" if option == "response" else f"column in {option}:", key, names)
        return names.index(key)
    if isinstance(key, bool) or not isinstance(key, Integral):
        raise InputError(f"{option} must be a column's index or name, not {key!r}")
    # pandas allows numbers as labels, so 2020 or 1 may have been meant as a name.
    label = str(key) if names is not None and str(key) in names else None
    hint = f"; for the column named {key}, pass {label!r}" if label else ""
    if not -d <= int(key) < d:
        raise InputError(f"{option}: {key} is out of range: use {-d} to {d - 1}{hint}")
    if names is not None and label not in (None, names[int(key)]):
        warn(f"{option}: {key} is an index, and means {column_label(int(key), names)}{hint}")
    return int(key) % d


@dataclass(frozen=True)
class Columns:
    """The d columns of a problem. Options may name them in any case, if that is unambiguous.

    Between two classes no column is a response, and `response` is d.
    """

    d: int
    response: int
    names: Sequence[str] | None

    @property
    def has_response(self) -> bool:
        """Whether one of the columns is a response."""
        return self.response < self.d

    @property
    def unknowns(self) -> int:
        """The length of (intercept, *coef)."""
        return 1 + self.d - self.has_response

    @cached_property
    def _by_folded_name(self) -> dict[str, list[int]]:
        """The columns under each case-folded name, so that naming all d takes linear time."""
        found = defaultdict(list)
        for j, name in enumerate(self.names or ()):
            found[name.casefold()].append(j)
        return dict(found)

    def column(self, key: object, option: str) -> int:
        """Return the column that a name or an index stands for."""
        if isinstance(key, str) and len(alike := self._by_folded_name.get(key.casefold(), [])) == 1:
            return alike[0]
        return column_index(key, self.names, self.d, option)

    def vector(self, given: Any, option: str, default: float) -> Any:
        """Return an option that has an entry for each column, in the columns' order.

        A dict goes by its keys, and gives `default` to the columns that it omits. So does a series
        whose labels are the columns' names, such as `frame.std()`. Anything else is left as it is.
        """
        if not isinstance(given, Mapping):
            labels = row_labels(given)
            if not (labels and len(labels) == self.d and set(labels) == set(self.names or ())):
                return given
            if labels == tuple(self.names or ()):
                return given  # names may repeat
            given = dict(zip(labels, given, strict=True))
        entries = {self.column(key, option): entry for key, entry in given.items()}
        return [entries.get(j, default) for j in range(self.d)]

    def coefficient(self, key: object, option: str) -> int:
        """Return the place in (intercept, *coef) of "intercept", a name, or an index of coef."""
        if not isinstance(key, str):
            return 1 + column_index(key, None, self.unknowns - 1, option)
        if key.casefold() == INTERCEPT:
            if key not in self._predictors():
                return 0
            if key == INTERCEPT:
                raise InputError(f"{option}: a column is named {INTERCEPT!r} too; rename it")
        if self.names and key.casefold() not in self._by_folded_name:
            raise unknown(f"column in {option}:", key, [*self._predictors(), INTERCEPT])
        if (column := self.column(key, option)) == self.response:
            raise InputError(f"{option}: {key!r} is the response, which has no coefficient")
        return 1 + column - (column > self.response)

    def _predictors(self) -> list[str]:
        return [name for j, name in enumerate(self.names or ()) if j != self.response]
