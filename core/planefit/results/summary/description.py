"""A fit, described for a person: one labelled entry for each fact, as text or as HTML."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from planefit.display.text import visible
from planefit.display.wording import Wording
from planefit.results.statistics import strips
from planefit.results.summary import geometry
from planefit.results.summary.conditions import conditions, in_brief
from planefit.results.summary.equation import equation, equation_lines, table_of_terms
from planefit.results.summary.labels import plugin_label
from planefit.results.summary.rows import row_entries
from planefit.results.view import outcome_of
from planefit.version import __version__

if TYPE_CHECKING:
    from planefit.numerics import Floats
    from planefit.problem.problem import Problem
    from planefit.results.fit import Fit
    from planefit.results.many_fit import ManyFit
    from planefit.results.separation import Separation
    from planefit.solve.outcome import Outcome
    from planefit.solve.plans import Plan

#: The least width of the column of labels.
LABEL_WIDTH = 12
_LINE_WIDTH = 100
# For each stop reason, its cause and remedy. The fields are those of a `Wording`.
_WHY_NOT_PROVED = {
    "not_asked": "no proof was asked for. Leave out {0.no_proof} to look for one.",
    "work_limit": (
        "the proof needs more than the default budget of work. "
        "Pass {0.time_limit} to search for longer."
    ),
    "time_limit": "the time ran out. Pass a larger {0.time_limit} to search for longer.",
    "interrupted": "the search was interrupted. Run it again and let it finish.",
    "precision": (
        "rounding errors keep the bound from rising further. "
        "Pass a larger {0.tol}, or try another plan from {0.explain}."
    ),
    "no_exact_plan": "the plan that ran cannot prove this problem. {0.explain} lists the others.",
    "local": "it is a local minimum, as this estimator intends.",
}
_NO_BOUND_WITH_FACTORS = (
    "the search found no bound, as can happen if a whole level of a factor may be trimmed. "
    "It does best with an intercept and no constraints, and under a norm with only one factor."
)


def model_label(problem: Problem) -> str:
    """Name the residual and the aggregator."""
    return f"{plugin_label(problem.residual)} residuals, {plugin_label(problem.aggregator)}"


def caption(fit: Fit | ManyFit | Separation) -> str:
    """Say in one line what was minimised, and whether that is proved."""
    status = "proved optimal" if fit.status == "optimal" else "not proved"
    problem, initial = outcome_of(fit).problem, outcome_of(fit).initial
    if initial is not None and fit.status != "optimal":
        status = f"local minimum, {'proved' if initial.status == 'optimal' else 'unproved'} start"
    return f"{', '.join([model_label(problem), *in_brief(problem)])}: {status}"


def about(fit: Fit | Separation) -> dict[str, Any]:
    """Return what a saved model says of its origin."""
    problem, initial = outcome_of(fit).problem, getattr(fit, "initial", None)
    penalty = problem.penalty
    penalties = [] if penalty is None else [f"penalty {penalty.kind}:alpha={penalty.alpha:.12g}"]
    return {
        "equation": equation(fit),
        "residual": plugin_label(problem.residual),
        "aggregator": plugin_label(problem.aggregator),
        "options": conditions(problem) + penalties,
        "rows": problem.n,
        "status": fit.status,
        "objective": fit.objective,
        "lower_bound": fit.lower_bound,
        **({} if initial is None else {"initial": about(initial)}),
        "planefit": __version__,
    }


def entries(
    fit: Fit, model: str, wording: Wording, *, cloud: bool = False, toward: Floats | None = None
) -> Iterator[tuple[str, str]]:
    """Yield (label, text) for what was minimised, what is proved, and which rows count.

    Args:
        model: names the residual and the aggregator, as `model_label` does.
        cloud: says that the rows are a point cloud, even if the problem does not show it.
        toward: the point that the normal is to face.
    """
    outcome = outcome_of(fit)
    cloud = cloud or geometry.is_cloud(outcome.problem)
    yield from geometry.zone_entries(fit, wording)
    if cloud or toward is not None:
        yield from geometry.plane_entries(fit, toward)
    if cloud:
        yield from geometry.inlier_entries(fit)
    yield from objective_entries(fit, model, outcome.problem.penalty_cost(outcome.plane))
    if (norm := fit.approximation) is not None:
        yield (
            "Exact norm",
            f"this fit scores {norm.upper:.7g}, and no fit is below {norm.lower:.7g} "
            f"(SD {norm.sd:.4g}, radii {norm.inner_radius:.6g} and {norm.outer_radius:.6g})",
        )
    yield from proof_entries(fit, wording, cloud=cloud)
    yield from row_entries(outcome, wording)
    for label, text in plan_entries(outcome.searched.plan):
        then = f", then {fit.plan}" if label == "Plan" and outcome.initial else ""
        yield label, text + then


def objective_entries(
    fit: Fit | ManyFit | Separation, model: str, cost: float
) -> Iterator[tuple[str, str]]:
    """Yield any formula, the objective, the penalty's `cost` within it, and the options."""
    if (design := outcome_of(fit).problem.design) is not None:
        yield "Formula", design.text
    yield "Objective", f"{fit.objective:.7g} ({model})"
    if (penalty := outcome_of(fit).problem.penalty) is not None:
        yield "Penalty", f"{cost:.7g} of the objective ({penalty.kind}:alpha={penalty.alpha:g})"
    if given := conditions(outcome_of(fit).problem):
        yield "Options", "; ".join(given)


def proof_entries(
    fit: Fit | ManyFit, wording: Wording, *, cloud: bool
) -> Iterator[tuple[str, str]]:
    """Yield the GCoD, the status and, without a proof, the bound."""
    # A cloud has no response. The same flat points would score 0 as a floor and 1 as a wall.
    if not cloud:
        yield "GCoD", f"{fit.gcod:.6f}"
    yield from status_entries(outcome_of(fit), wording)


def status_entries(outcome: Outcome, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield the status and, without a proof, the bound."""
    if (initial := outcome.initial) is None or outcome.status == "optimal":
        yield "Status", _status(outcome, wording)
    else:
        yield "Status", "a local minimum, reached from the start below; not proved to be the lowest"
        name = plugin_label(initial.problem.aggregator)
        yield (
            "Start",
            f"{name}, with the scale {initial.objective:.7g}: {_status(initial, wording)}",
        )
    if (searched := outcome.searched).status != "optimal" and outcome.status != "optimal":
        what = "fit" if initial is None else "scale"
        bound = f"no {what} is below {searched.lower_bound:.7g} (gap {100 * searched.gap:.3g}%)"
        if searched.lower_bound == 0 and searched.stop_reason in ("work_limit", "time_limit"):
            bound += f", so a proof may be out of reach; {wording.no_proof} skips the attempt"
        yield "Bound", bound


def _status(outcome: Outcome, wording: Wording) -> str:
    if outcome.status == "optimal":
        return "proved optimal"
    design = outcome.problem.design
    if outcome.stop_reason == "precision" and outcome.gap == 1 and design and design.shifts:
        return f"not proved: {_NO_BOUND_WITH_FACTORS}"  # no tolerance would help
    return f"not proved: {_WHY_NOT_PROVED[outcome.stop_reason].format(wording)}"


def plan_entries(plan: Plan) -> Iterator[tuple[str, str]]:
    """Yield the plan that ran, and those that failed before it."""
    yield "Plan", str(plan)
    for earlier in plan.failed:
        yield "Tried first", f"{earlier}, which failed: {earlier.reason}"


def aligned(found: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Return the entries with their labels padded to one width, which leaves each a space."""
    found = list(found)
    width = max(LABEL_WIDTH, *(len(label) + 1 for label, _ in found))
    return [(label.ljust(width), text) for label, text in found]


def _summary(fit: Fit) -> Iterator[tuple[str, str]]:
    """Yield `entries`, with the strip before the plan."""
    outcome, wording = outcome_of(fit), Wording()
    for label, text in entries(fit, model_label(outcome.problem), wording):
        if label == "Plan":
            # In the fit's own distance, as its residuals are. `Fit.eps90` is Euclidean.
            width, name = strips.eps90(outcome.distances), plugin_label(outcome.problem.residual)
            yield (
                "Strip",
                f"90% of the rows lie within {width:.4g} ({name} distance)",
            )
        yield label, text


def summary(fit: Fit) -> str:
    """Return the equation and the entries as lines of text."""
    return text_of(fit, _summary(fit))


def text_of(fit: Fit | Separation, found: Iterable[tuple[str, str]]) -> str:
    """Return the equation and some labelled entries as lines of text."""
    return "\n".join([*equation_lines(fit), "", *paragraphs(found)])


def paragraphs(found: Iterable[tuple[str, str]]) -> list[str]:
    """Return labelled entries as lines of text, each wrapped with a hanging indent."""
    lines = []
    for label, text in aligned(found):
        lines += textwrap.wrap(
            visible(text),
            _LINE_WIDTH,
            initial_indent=label,
            subsequent_indent=" " * len(label),
            break_long_words=False,
            break_on_hyphens=False,
        )
    return lines


def as_html(fit: Fit) -> str:
    """Return the summary as a table."""
    return html_of(fit, _summary(fit))


def html_of(fit: Fit | Separation, found: Iterable[tuple[str, str]]) -> str:
    """Return the equation and some labelled entries as a table.

    MathJax skips <code>, so $ in a name stays a dollar sign.
    """

    def code(text: str) -> str:
        return f"<code>{html.escape(visible(text))}</code>"

    left = 'style="text-align: left"'
    cells = [(label, code(text)) for label, text in found]
    if (terms := table_of_terms(fit)) is None:
        cells.insert(0, ("Equation", code(equation(fit))))
    else:
        inner = "".join(
            f"<tr><td {left}>{code(name)}</td><td>{code(value)}</td></tr>"
            for name, value in terms.rows
        )
        cells.insert(0, ("Equation", f"{code(terms.heading)}<table>{inner}</table>"))
    rows = "".join(
        f"<tr><th {left}>{label}</th><td {left}>{cell}</td></tr>" for label, cell in cells
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'
