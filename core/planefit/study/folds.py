"""The folds of a cross-validation, and a criterion on the rows that one leaves."""

from numbers import Integral

import numpy as np

from planefit.errors import InputError
from planefit.numerics import Indices
from planefit.plugin.registry import installed
from planefit.problem.contracts import Aggregator


def assigned(n: int, cv: object, seed: int) -> Indices:
    """Return each row's fold, from 0. The sizes of the folds differ by one at most."""
    if isinstance(cv, bool) or not isinstance(cv, Integral) or not 2 <= int(cv) <= n:
        raise InputError(f"cv must be a number of folds from 2 to the {n} rows, not {cv!r}")
    return np.random.default_rng(seed).permutation(n) % int(cv)


def for_rows(spec: str | Aggregator, n: int, size: int) -> Aggregator:
    """Return the criterion for `size` of the n rows. The aggregator rescales its own counts."""
    aggregator: Aggregator = installed().resolve(spec, Aggregator)
    return aggregator.for_subsample(n, size)
