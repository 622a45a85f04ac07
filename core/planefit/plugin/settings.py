"""The arguments of one call to `fit` that say how to solve, not what."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from planefit.errors import bad_setting

# The plain type comes first, since testing for an abstract one is slow.
_REAL, _WHOLE = (float, Real), (int, Integral)


def _is(value: object, kind: tuple[type, ...]) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `planefit.fit` that say how to solve.

    Attributes:
        time_limit: seconds, or None for a fixed budget of work.
        prove: False asks for the best fit that is quick to find.
        tol: the relative gap at which a fit is called optimal.
        seed: for every random choice.
        n_jobs: the cores to use, or -1 for all. `workers` is their number.
        warm_start: whether a solver starts from the native heuristic's fit.
        backend_options: the solver's own parameters.
        verbose: whether the plan, the progress and the solver's log are shown.
    """

    time_limit: float | None = None
    prove: bool = True
    tol: float = 1e-6
    seed: int = 0
    n_jobs: int = 1
    warm_start: bool = True
    backend_options: Mapping[str, Any] | None = None
    verbose: bool = False

    def __post_init__(self) -> None:
        limit, options = self.time_limit, self.backend_options
        rules = {
            "time_limit": (
                limit is None or (_is(limit, _REAL) and 0 < limit <= math.inf),
                "a positive number of seconds",
            ),
            "tol": (
                _is(self.tol, _REAL) and 0 < self.tol < 1,
                "a relative gap above 0 and below 1",
            ),
            "seed": (_is(self.seed, _WHOLE) and self.seed >= 0, "a whole number, 0 or more"),
            "n_jobs": (
                _is(self.n_jobs, _WHOLE) and (self.n_jobs >= 1 or self.n_jobs == -1),
                "a positive whole number, or -1 for all cores",
            ),
            "backend_options": (
                options is None or isinstance(options, Mapping),
                "a dict of the solver's parameters",
            ),
        }
        for flag in ("prove", "warm_start", "verbose"):
            rules[flag] = (isinstance(getattr(self, flag), int | np.bool_), "True or False")
        for name, (met, wanted) in rules.items():
            if not met:
                raise bad_setting(name, wanted, getattr(self, name))

    @property
    def workers(self) -> int:
        """The number of cores to use."""
        return (os.cpu_count() or 1) if self.n_jobs == -1 else int(self.n_jobs)
