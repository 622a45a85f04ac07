"""A fit, described for a person."""

from collections.abc import Iterator

import numpy as np

from planefit.arrays import Mask
from planefit.cli.equation import equation
from planefit.cli.terminal import visible, wrapped
from planefit.io import Table
from planefit.result import Fit

_WHY_NOT_PROVED = {
    "not_asked": "no proof was asked for. Leave out --no-prove to look for one.",
    "work_limit": (
        "the proof needs more than the default budget of work. "
        "Pass --time-limit SECONDS to search for longer."
    ),
    "time_limit": "the time ran out. Pass a larger --time-limit to search for longer.",
    "interrupted": "the search was interrupted. Run it again and let it finish.",
    "precision": (
        "rounding errors keep the bound from rising further. "
        "Pass a larger --tol, or try another plan from 'planefit explain'."
    ),
    "no_exact_plan": (
        "the plan that ran cannot prove this problem. 'planefit explain' lists the others."
    ),
}
_LABEL_WIDTH = 12
_ROWS_LISTED = 20


def report(fit: Fit, table: Table, residual: str, aggregator: str) -> list[str]:
    """Return the equation, and below it one labelled entry for each fact."""
    lines = [visible(equation(fit, table)), ""]
    for label, text in _entries(fit, f"{residual} residuals, {aggregator}"):
        lines += wrapped(text, label.ljust(_LABEL_WIDTH))
    return lines


def _entries(fit: Fit, model: str) -> Iterator[tuple[str, str]]:
    yield "Objective", f"{fit.objective:.7g} ({model})"
    if (about := fit.approximation) is not None:
        yield (
            "Exact norm",
            f"this fit scores {about.upper:.7g}, and no fit is below {about.lower:.7g} "
            f"(SD {about.sd:.4g}, radii {about.inner_radius:.6g} and {about.outer_radius:.6g})",
        )
    yield "GCoD", f"{fit.gcod:.6f}"
    if fit.status == "optimal":
        yield "Status", "proved optimal"
    else:
        yield "Status", f"not proved: {_WHY_NOT_PROVED[fit.stop_reason]}"
        bound = f"no fit is below {fit.lower_bound:.7g} (gap {100 * fit.gap:.3g}%)"
        if fit.lower_bound == 0 and fit.stop_reason in ("work_limit", "time_limit"):
            bound += ", so a proof may be out of reach; --no-prove skips the attempt"
        yield "Bound", bound
    missing = np.isnan(fit.distances)
    yield "Rows", str(np.count_nonzero(~missing))
    if missing.any():
        yield "Left out", _listed(missing)
    if (trimmed := ~fit.inliers & ~missing).any():
        yield "Trimmed", _listed(trimmed)
    yield "Plan", str(fit.plan)
    for plan in fit.plan.failed:
        yield "Tried first", f"{plan}, which failed: {plan.reason}"


def _listed(mask: Mask) -> str:
    rows = np.flatnonzero(mask) + 1
    text = ", ".join(map(str, rows[:_ROWS_LISTED]))
    if len(rows) > _ROWS_LISTED:
        text += f" and {len(rows) - _ROWS_LISTED} more (--json has them all)"
    return f"row {text}" if len(rows) == 1 else f"{len(rows)} rows: {text}"
