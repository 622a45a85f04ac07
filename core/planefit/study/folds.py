"""The folds of a cross-validation, and a criterion on the rows that one leaves."""

import copy
from numbers import Integral
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Indices
from planefit.plugin import specs
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator, OrderedAggregator

# The keys for which an integer is a number of rows.
_COUNTS = ("k", "low", "high")


def assigned(n: int, cv: object, seed: int) -> Indices:
    """Return each row's fold, from 0. The sizes of the folds differ by one at most."""
    if isinstance(cv, bool) or not isinstance(cv, Integral) or not 2 <= int(cv) <= n:
        raise InputError(f"cv must be a number of folds from 2 to the {n} rows, not {cv!r}")
    return np.random.default_rng(seed).permutation(n) % int(cv)


def for_rows(spec: str | Aggregator, n: int, size: int) -> Aggregator:
    """Return the criterion for `size` of the n rows. A count keeps its share, rounded up."""
    aggregator: Aggregator = installed().resolve(spec, Aggregator)
    if not isinstance(aggregator, OrderedAggregator):
        return aggregator
    keys = specs.keys(type(aggregator))
    if "lambdas" in keys:
        raise InputError(
            f"an explicit λ has one weight for each of the {n} rows, so it cannot be "
            f"cross-validated on {size}; use a named criterion such as trimmed, or leave out cv"
        )
    written = specs.parse(spec)[1] if isinstance(spec, str) else {}
    given = {key: written.get(key, getattr(aggregator, key, None)) for key in keys}
    counts = {key: int(c) for key in _COUNTS if isinstance(c := given.get(key), Integral)}
    shrunk = {key: -(-count * size // n) for key, count in counts.items()}
    if shrunk.get("low", 0) + shrunk.get("high", 0) >= size:  # rounding up would trim every row
        shrunk = {key: count * size // n for key, count in counts.items()}
    if counts.keys() & written.keys():
        keywords: dict[str, Any] = written | shrunk
        return type(aggregator)(**keywords)
    aggregator = copy.copy(aggregator)
    for key, count in shrunk.items():
        object.__setattr__(aggregator, key, count)  # it may be a frozen dataclass
    return aggregator
