"""The plans for a problem, described for a person."""

import math
from collections.abc import Iterable, Sequence

from planefit.cli.terminal import wrapped
from planefit.solve.plans import Plan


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
