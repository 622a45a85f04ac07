"""What `explain` answers: is a proof expected, and if not, why, and what can the user do?

The answer comes from the same ranking that `fit` follows. A remedy is offered only if ranking the
changed problem shows that it would help.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from planefit.display.wording import Wording
from planefit.errors import PlanefitError
from planefit.plugin.context import BACKEND_SECONDS, WORK_BUDGET
from planefit.plugin.registry import Registry
from planefit.plugin.settings import Settings
from planefit.problem.contracts import Residual
from planefit.problem.derived import bound_residual
from planefit.problem.problem import Problem
from planefit.solve.plans import NATIVE, Choice, Plan, ranked, reasons_against
from planefit.solve.stages import first_problem

# Under these options a search is combinatorial, and its time depends on how clearly the data favour
# one subset of columns or one division of the rows. No cost computed from sizes predicts that.
_UNPREDICTABLE = frozenset({"count", "max_features", "l0"})
# Each field of `Problem` that could be left out, with what the user calls it.
_REMOVABLE = {
    "constraints": "the constraints",
    "penalty": "the penalty",
    "sample_weight": "the weights",
}
_TWO_STAGES = (
    "The aggregator {0} is the local minimum that is reached from the fit of {1}, so only that "
    "start can be proved, and what follows is about it."
)
_MOST_RESIDUALS = 3
_WIDTH = 100


class Explanation(tuple[Plan, ...]):
    """A tuple of plans: those that `fit` would try, in order, and then those that do not apply.

    It prints as `report()`.

    Attributes:
        answer: whether a proof is expected and by which plan, or else why not and what to do.
    """

    answer: str

    def __new__(cls, plans: Iterable[Plan] = (), answer: str = "") -> Explanation:
        explanation = super().__new__(cls, plans)
        explanation.answer = answer
        return explanation

    def report(self, *, all_plans: bool = False) -> str:
        """Return the answer, and below it a table of the plans that apply.

        Args:
            all_plans: also list the plans that do not apply, each with its reason. They are always
                listed if none applies.
        """
        shown = [plan for plan in self if plan.applies or all_plans] or list(self)
        width = max((len(str(plan)) for plan in shown), default=0)
        lines = [*textwrap.wrap(self.answer, _WIDTH, break_on_hyphens=False), ""]
        lines += [
            f"{rank if plan.applies else '-':>2}  {plan!s:<{width}}  {plan.reason}"
            for rank, plan in enumerate(shown, start=1)
        ]
        if hidden := len(self) - len(shown):
            lines += ["", f"Plans that do not apply: {hidden}. report(all_plans=True) says why."]
        return "\n".join(lines).strip("\n")

    def __repr__(self) -> str:
        return self.report()


def explain_problem(
    problem: Problem,
    choice: Choice,
    settings: Settings,
    registry: Registry,
    wording: Wording | None = None,
) -> Explanation:
    """Rank every plan that the choice allows, and say what to expect of the first."""
    searched = first_problem(problem)
    plans = [option.plan for option in ranked(searched, choice, settings, registry)]
    adviser = _Adviser(searched, choice, registry, wording or Wording())
    sentences = adviser.outlook(plans) if settings.prove else adviser.without_proof(plans)
    if searched is not problem:
        stages = _TWO_STAGES.format(problem.aggregator.name, searched.aggregator.name)
        sentences = iter([stages, *sentences])
    return Explanation(plans, " ".join(sentences))


def _first(plans: Iterable[Plan]) -> Plan | None:
    """Return the plan that `fit` would run."""
    return next((plan for plan in plans if math.isfinite(plan.cost)), None)


def _is_affordable(plan: Plan | None) -> bool:
    """Say whether a plan is exact, and expects to end within the default budget."""
    if plan is None or not plan.exact:
        return False
    return plan.cost <= (WORK_BUDGET if plan.backend == NATIVE else BACKEND_SECONDS)


def _duration(seconds: float) -> str:
    """Describe an estimate no more finely than it deserves."""
    for unit, limit in (("minutes", 3600), ("hours", 86_400), ("days", 30 * 86_400)):
        if seconds < limit:
            return "about a minute" if seconds < 120 else unit
    return "months or more"


@dataclass(frozen=True)
class _Adviser:
    """Writes the answer, a sentence at a time."""

    problem: Problem
    choice: Choice
    registry: Registry
    wording: Wording

    def without_proof(self, plans: list[Plan]) -> Iterator[str]:
        """Answer for `prove=False`."""
        if (first := _first(plans)) is None:
            yield from self.outlook(plans)
            return
        flag = self.wording.no_proof
        yield f"With {flag}, fit runs the quickest plan, {first}, and does not work for a proof."
        proving = self._first_for(self.problem, self.choice)
        if proving is not None and proving.exact:
            yield f"Leave out {flag} to seek one by {proving}."

    def outlook(self, plans: list[Plan]) -> Iterator[str]:
        """Answer for `prove=True`."""
        first, words = _first(plans), self.wording
        if first is not None and _is_affordable(first):
            if self.problem.options & _UNPREDICTABLE:
                yield f"A proof is possible, by {first}, but its time depends on the data."
                yield f"If the fit stops without one, pass {words.time_limit} to search for longer."
            else:
                yield f"A proof is expected, by {first}."
            return
        if first is None:
            yield "No plan would be tried, so fit would fail."
            if self.choice != Choice():
                yield f"It cannot use {reasons_against(self.choice.asked_for(plans))}."
        elif first.exact:
            yield (
                f"A proof is unlikely within the default budget: {first} can give one, but at this "
                f"size it may take {_duration(first.cost)}."
            )
            yield f"Pass {words.time_limit} to search for longer, or {words.no_proof} to skip it."
        else:
            yield f"No proof is expected: fit runs {first}, a heuristic, {self._why(plans)}."
        remedies = list(self._remedies(plans, first))
        if not remedies and not (first and first.exact):
            remedies = ["The list of the plans that do not apply says what each would need."]
        yield from remedies

    def _why(self, plans: list[Plan]) -> str:
        """Say why a heuristic comes first."""
        if self.choice.formulation is not None:
            return "as you asked"
        if any(plan.exact and math.isfinite(plan.cost) for plan in plans):
            return "because the exact plans that apply would take far too long"
        if any(plan.exact and plan.applies for plan in plans):
            return "because the exact plans that apply are used only on request"
        return "because no exact plan takes this residual and criterion at this size" + (
            " with these options" if self.problem.options else ""
        )

    def _remedies(self, plans: list[Plan], first: Plan | None) -> Iterator[str]:
        problem, words = self.problem, self.wording
        if self.choice != Choice():
            free = self._first_for(problem, Choice())
            if free is not None and (first is None or _is_affordable(free)):
                exact = ", which is exact" if free.exact else ""
                yield f"Leave out {words.choice}, and fit runs {free}{exact}."
                return
        if first is None or not first.exact:
            solvers = (plan for plan in plans if plan.exact and plan.applies)
            if (solver := next(solvers, None)) is not None:
                backend = words.backend.format(solver.backend)
                yield f"To try {solver} all the same, pass {backend} and {words.time_limit}."
        if problem.options & _UNPREDICTABLE:
            if first is not None and not first.exact and (rows := self._most_rows()):
                yield f"With at most {rows} of the {problem.n} rows, a proof would be possible."
            if problem.count > 1 and self._proves(replace(problem, count=1)):
                yield "For one hyperplane, a proof would be expected."
            return
        for field, name in _REMOVABLE.items():
            absent: dict[str, Any] = {field: None}
            if getattr(problem, field) is not None and self._proves(replace(problem, **absent)):
                yield f"Without {name}, a proof would be expected."
        if columns := self._most_columns():
            yield f"With at most {columns} of the {problem.d} columns, a proof would be expected."
        # An `l1` or `l2` penalty is defined for one residual only.
        if problem.penalty is None and (specs := self._other_residuals()):
            yield f"Under the residual {' or '.join(specs)}, a proof would be expected."

    def _most_columns(self) -> int | None:
        """Return the most columns, the response among them, with which a proof is expected."""
        problem = self.problem
        predictors = np.delete(np.arange(problem.d), problem.response)

        def on_columns(count: int) -> Problem:
            return problem.on_columns(np.sort(np.append(predictors[: count - 1], problem.response)))

        return self._largest(on_columns, 1, problem.d)

    def _most_rows(self) -> int | None:
        """Return the most rows with which a proof is expected, if no exact fit would hold them."""
        problem = self.problem
        return self._largest(
            lambda count: problem.on_rows(np.arange(count)), problem.count * problem.d, problem.n
        )

    def _largest(self, part: Callable[[int], Problem], low: int, high: int) -> int | None:
        """Return the largest size strictly between `low` and `high` whose part would be proved.

        Cost rises with the size, so this doubles it and then bisects.
        """
        provable = low
        while high - provable > 1:
            size = min(2 * provable, (provable + high) // 2)
            try:
                proves = self._proves(part(size))
            except PlanefitError:  # the constraints or the criterion need what was left out
                return None
            provable, high = (size, high) if proves else (provable, size)
        return provable if provable > low else None

    def _other_residuals(self) -> list[str]:
        """Return a few of the installed residuals' examples under which a proof is expected."""
        problem, found = self.problem, []
        for plugin in self.registry.classes(Residual):
            # An example with keywords, such as a ball's vertices, suits only some data.
            for spec in (example for example in plugin.examples if ":" not in example):
                with suppress(PlanefitError):
                    residual = self.registry.resolve(spec, Residual)
                    shifts = () if problem.design is None else problem.design.shifts
                    residual = bound_residual(residual, problem.points, problem.response, shifts)
                    if self._proves(replace(problem, residual=residual)):
                        found.append(spec)
        return found[-_MOST_RESIDUALS:]

    def _proves(self, problem: Problem) -> bool:
        return _is_affordable(self._first_for(problem, self.choice))

    def _first_for(self, problem: Problem, choice: Choice) -> Plan | None:
        return _first(option.plan for option in ranked(problem, choice, Settings(), self.registry))
