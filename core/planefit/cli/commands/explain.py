"""`planefit explain`: whether a fit will be proved, what to do if not, and its plans."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from planefit.cli import console
from planefit.cli.console import wrapped
from planefit.cli.flags.declare import flag, grouped
from planefit.cli.flags.model import ModelFlags
from planefit.cli.flags.options import OptionFlags
from planefit.cli.flags.search import Prove
from planefit.cli.flags.source import Source
from planefit.cli.output.formats import Json
from planefit.display.wording import FLAGS
from planefit.plugin.registry import installed
from planefit.plugin.settings import Settings
from planefit.results.json_text import dumps
from planefit.solve.explanation import explain_problem
from planefit.solve.plans import Plan


@grouped
def explain(
    source: Source,
    model: ModelFlags,
    options: OptionFlags,
    prove: Prove = Settings.prove,
    all_plans: Annotated[
        bool, flag("--all", says="Also list the plans that do not apply, and why.")
    ] = False,
    json: Json = False,
) -> None:
    """Say whether a fit will be proved, and by which plan.

    If no proof is expected, it says why and what would help. It solves nothing.
    """
    table, keywords = options.read(source)
    with console.output_diverted():
        choice = model.choice()
        problem = model.problem(table, keywords)
        plans = explain_problem(problem, choice, Settings(prove=prove), installed(), FLAGS)
    if json:
        console.show([dumps(list(plans))])
    else:
        console.show([*wrapped(plans.answer), *plan_lines(plans, all_plans)])


def plan_lines(plans: Sequence[Plan], all_plans: bool) -> list[str]:
    """Return the plans that `fit` would try, in order, and then the others by reason.

    Those that do not apply are only counted, unless `all_plans` is set or `fit` has none to try.
    """
    tried = [plan for plan in plans if math.isfinite(plan.cost)]
    on_request = [plan for plan in plans if plan.applies and not math.isfinite(plan.cost)]
    refused = [plan for plan in plans if not plan.applies]
    lines = []
    if tried:
        lines += ["", "Plans, in the order that fit tries them:", *_ranked(tried)]
    if on_request:
        lines += ["", "Used only if asked for:", *_by_reason(on_request)]
    if refused and (all_plans or not tried):
        lines += ["", "Do not apply:", *_by_reason(refused)]
    elif refused:
        lines += ["", f"Plans that do not apply: {len(refused)}. Pass --all to see why."]
    return lines


def _ranked(plans: Iterable[Plan]) -> list[str]:
    """Return a table. A formulation is described at its first rank, not again on each backend."""
    first_ranks: dict[tuple[str, str], int] = {}
    rows = []
    for rank, plan in enumerate(plans, start=1):
        first = first_ranks.setdefault((plan.formulation, plan.reason), rank)
        about = plan.reason if first == rank else f"As {first}."
        rows.append([f"{rank:>3}", str(plan), "exact" if plan.exact else "no proof", about])
    return console.table(rows)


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
