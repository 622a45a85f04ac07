"""`planefit explain`: the plans for a fit, ranked."""

import math
from collections.abc import Iterable, Sequence

from planefit import api
from planefit.cli import console
from planefit.cli.console import wrapped
from planefit.cli.flags import shared
from planefit.cli.flags.declare import grouped
from planefit.cli.flags.options import OptionFlags, problem_of
from planefit.cli.output import json_fields
from planefit.cli.source import Source
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.solve.plans import AUTO, Choice, Plan, ranked


@grouped
def explain(
    source: Source,
    residual: shared.Residual = "vertical",
    aggregator: shared.Aggregator = "sos",
    *,
    options: OptionFlags,
    count: shared.Count = 1,
    json: shared.Json = False,
    prove: shared.Prove = Settings.prove,
    formulation: shared.Formulation = AUTO,
    backend: shared.Backend = AUTO,
) -> None:
    """Rank the plans for a fit, with reasons, and solve nothing."""
    table, known = options.read(source)
    with console.output_diverted():
        choice = Choice.of(formulation, backend, installed())
        problem = problem_of(table, residual, aggregator, known)
        found = ranked(api.with_count(problem, count), choice, Settings(prove=prove), installed())
        plans = [option.plan for option in found]
    console.show([json_fields.dumps(plans)] if json else ranking(plans))


def ranking(plans: Sequence[Plan]) -> list[str]:
    """Return the plans that `fit` would try, in order, and then the others by reason."""
    usable = [plan for plan in plans if math.isfinite(plan.cost)]
    held = [plan for plan in plans if plan.applies and not math.isfinite(plan.cost)]
    refused = [plan for plan in plans if not plan.applies]
    lines = ["Plans, in the order that fit tries them:" if usable else "No plan would be tried."]
    width = max((len(str(plan)) for plan in usable), default=0)
    first_ranks: dict[tuple[str, str], int] = {}
    for rank, plan in enumerate(usable, start=1):
        first = first_ranks.setdefault((plan.formulation, plan.reason), rank)
        kind = "exact" if plan.exact else "no proof"
        lead = f"{rank:>3}  {plan!s:<{width}}  {kind:<8}  "
        lines += wrapped(plan.reason if first == rank else f"As {first}.", lead)
    for title, group in (("Used only if asked for:", held), ("Do not apply:", refused)):
        if group:
            lines += ["", title, *_by_reason(group)]
    return lines


def _by_reason(plans: Iterable[Plan]) -> list[str]:
    """Give each reason once, since most hold for a formulation on every backend."""
    reasons: dict[str, dict[str, list[str]]] = {}
    for plan in plans:
        reasons.setdefault(plan.reason, {}).setdefault(plan.formulation, []).append(plan.backend)
    lines = []
    for reason, formulations in reasons.items():
        together: dict[str, list[str]] = {}
        for formulation, backends in formulations.items():
            together.setdefault(", ".join(backends), []).append(formulation)
        names = "; ".join(f"{', '.join(group)} on {on}" for on, group in together.items())
        lines += wrapped(names, " " * 2) + wrapped(reason, " " * 6)
    return lines
