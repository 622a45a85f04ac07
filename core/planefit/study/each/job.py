"""What is done to every set, and how a worker does it for one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from planefit import api
from planefit.conversion import Table
from planefit.errors import held_warnings
from planefit.inputs.build import build_problem
from planefit.inputs.sets import Sets
from planefit.numerics import Floats
from planefit.plugin.settings import Settings
from planefit.problem.problem import Problem
from planefit.solve.outcome import Outcome
from planefit.solve.plans import Choice
from planefit.study.runs import message_of


class Answer(NamedTuple):
    """The result of one set that was solved on its own."""

    #: Its outcome, or why it has none.
    outcome: Outcome | str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Job:
    """The arguments of `fit`, save for the points and their weights."""

    residual: Any
    aggregator: Any
    response: int | str
    missing: str
    #: The other keywords of `build_problem`.
    options: dict[str, Any]
    choice: Choice
    settings: Settings

    def __post_init__(self) -> None:
        # The sets share the cores, so each gets one.
        object.__setattr__(self, "settings", replace(self.settings, n_jobs=1, verbose=False))

    def problem(self, table: Table, weights: Floats | str | None) -> Problem:
        """Return the checked problem of one set."""
        model = self.residual, self.aggregator, self.response, self.missing
        return build_problem(table, *model, sample_weight=weights, **self.options)

    def typical_problem(self, sets: Sets, n: int) -> tuple[Problem, list[str]]:
        """Return the problem of n random rows in the sets' columns, and its warnings.

        Those, and whatever it raises, concern the arguments or the number of rows, and no one set.
        """
        values = np.random.default_rng(0).uniform(1, 2, (n, sets.table.values.shape[1]))
        weights = sets.weights if isinstance(sets.weights, str) else None
        with held_warnings() as messages:
            return self.problem(sets.table._replace(values=values), weights), messages

    def fit_one(self, table: Table, weights: Floats | str | None) -> Answer:
        """Fit one set as `fit` does, perhaps in another process."""
        with held_warnings() as messages:
            try:
                outcome = api.solve(self.problem(table, weights), self.settings, self.choice)
            except Exception as error:
                return Answer(message_of(error), tuple(messages))
        # A fit absorbs Ctrl-C, which must stop the other sets too.
        if outcome.stop_reason == "interrupted":
            raise KeyboardInterrupt
        return Answer(outcome, tuple(messages))
