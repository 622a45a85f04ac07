"""Write docs/support.md from the plugins' declarations: `python -m tests.support_matrix`."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from unittest import mock

import planefit
from planefit.api import build_problem, with_count
from planefit.inputs.classes import build_separation
from planefit.plugin.registry import installed
from planefit.problem.scaled.m_scale import changed
from planefit.testing.opaque import OpaqueAggregator, OpaqueResidual
from planefit_plugins.backends.common import packages
from planefit_plugins.backends.gurobi import licence as gurobi_licence
from tests.instances import ROOT, load

PAGE = ROOT / "docs" / "support.md"

# None stands for a plugin that declares no structure.
RESIDUALS = {"Vertical": "vertical", "Polyhedral": "l1", "ℓ2": "l2", "ℓτ": "l3", "Other": None}
LAMBDAS = {
    "constant": "1 1 1 1 1 1 1 1 1 1",
    "rising": "0 0 0 0 0 1 1 1 2 2",
    "quantile": "0 0 0 0 0 1 0 0 0 0",
    "trimmed": "1 1 1 1 1 1 0 0 0 0",
    "irregular": "0 1 2 0 1 2 0 1 2 0",
    "signed": "0 -1 0 0 0 0 0 1 0 0",
}
# The criteria without λ that declare a shape.
LOSSES = {
    "convex": "blend",
    "separable": "tukey:threshold=1",
    "truncated": "truncated:threshold=1",
    "scale": "s",
    "local": "mm",
}
KINDS = {"local", "signed_lambdas", "two_classes", "widest_margin"}
POWERS = ("1", "2", "1.5")
# Some formulations take a problem only if it has one of these options.
NEEDS = {
    "bounds": {"bounds": {0: (0, None)}},
    "max_features": {"max_features": 0},
    "count": {},
    "penalty": {},
}

INTRODUCTION = """\
# Support matrix

Which formulation takes which problem, and on which backends. `python -m tests.support_matrix`
writes this page from the plugins' own declarations, for ten points in two columns, with every
extra installed and a full Gurobi licence. A plan may decline a larger problem, or run out of
time on it. `planefit explain` answers for your data and your installation.

| Residual | Covers |
|---|---|
| Vertical | `vertical` |
| Polyhedral | `l1`, `linf`, `polyhedral`, `ltau-inner`, `ltau-outer` |
| ℓ2 | `l2` |
| ℓτ | any other `l<τ>` |
| Other | a plugin that gives only its `dual_norm` |

| λ | Covers |
|---|---|
| constant | `sum`, `sos` |
| rising | `max`, `kcentrum`, any other non-decreasing λ |
| quantile | `median`, `lms`, `lqs` |
| trimmed | `lts`, `anti-kcentrum`, `trimmed` with `high` > 0 |
| irregular | any other λ with no negative weight |
| signed | `range`, any λ with a negative weight |
| any | all of the above but signed |
| convex | no λ: `huber`, `blend`, `quantile`, `minsadbed`, any `ConvexLoss` |
| separable | no λ: `tukey`, `huber`, any `SeparableLoss` |
| truncated | no λ: `truncated`, any `SeparableLoss` of that form |
| scale | no λ: `s`, the first stage of `mm`, any `MScale` |
| local | no λ: the second stage of `mm`, or of any `TwoStage` |
| none | a plugin whose criterion is not Σ λ ε^p, and has no other structure |

p = 1.5 stands for the powers other than 1 and 2. A criterion with no row is declined.
"""


def built_in(contract):
    classes = installed().classes(contract)
    return [each() for each in classes if each.__module__.startswith("planefit_plugins.")]


@cache
def problem(residual, lambdas, p, needs):
    spec = LOSSES.get(lambdas) or (f"ordered:lambdas={lambdas},p={p}" if lambdas else "sum")
    posed = build_problem(load("small2d.csv"), residual or "l3", spec, **NEEDS.get(needs, {}))
    if needs in ("classes", "widest"):
        posed = build_separation(posed.points, [0, 1] * 5, "l2", spec)
        classes = replace(posed.classes, widest=needs == "widest")
        posed = replace(
            posed,
            classes=classes,
            residual=build_problem(posed.points, residual or "l3", spec).residual,
        )
    if lambdas == "local":
        posed = replace(posed, aggregator=changed(posed.aggregator, scale=1.0))
    posed = with_count(posed, 2 if needs == "count" else 1)
    if needs == "penalty":
        posed = replace(posed, penalty=planefit.Penalty("l1", 1.0, posed.response))
    if residual is None:
        posed = replace(posed, residual=OpaqueResidual(posed.residual))
    return posed if lambdas else replace(posed, aggregator=OpaqueAggregator(posed.aggregator))


def takes(formulation, posed, backend):
    """Say whether a formulation applies, and has declared this kind of problem."""
    if posed.classes is not None and posed.axis is not None:
        return False  # `separate` needs a norm
    undeclared = (posed.options & KINDS) - formulation.options
    return not undeclared and not formulation.declines(posed, backend)


def cells(formulation, lambdas, p, needs):
    """Return the backends that take one criterion, for each kind of residual."""
    backends = [None] if formulation.native else built_in(planefit.Backend)
    if lambdas != "local" and "local" in formulation.options:
        backends = []  # only the second stage has that option
    if lambdas in ("scale", "local") and needs in ("count", "penalty"):
        backends = []  # these are refused before any plan is asked
    return tuple(
        ", ".join(
            backend.name if backend else "native"
            for backend in backends
            if takes(formulation, problem(residual, lambdas, p, needs), backend)
        )
        for residual in RESIDUALS.values()
    )


def rows(formulation, needs):
    """Yield a formulation's rows, with the criteria that it treats alike merged."""
    kinds = defaultdict(list)
    for kind, lambdas in LAMBDAS.items():
        powers = defaultdict(list)
        for p in POWERS:
            powers[cells(formulation, lambdas, p, needs)].append(p)
        for found, alike in powers.items():
            kinds["any" if len(alike) == len(POWERS) else ", ".join(alike), found].append(kind)
    for kind in () if needs in ("classes", "widest") else (*LOSSES, None):
        kinds["", cells(formulation, kind, None, needs)].append(kind or "none")
    name = f"`{formulation.name}`" + ("" if formulation.exact else " (no proof)")
    name += f", with `{needs}`" if needs in NEEDS else ""
    for (powers, found), alike in kinds.items():
        if any(found):
            lambdas = ", ".join(alike).replace(", ".join(list(LAMBDAS)[:-1]), "any")
            yield [name, lambdas, powers or "–", *(cell or "–" for cell in found)]


def plainest_rows(formulation):
    """Return its rows with λ and without, each under the first option that makes it apply."""
    tables = [list(rows(formulation, needs)) for needs in (None, *NEEDS)]
    found = []
    for ordered in (True, False):
        parts = ([row for row in each if (row[2] != "–") == ordered] for each in tables)
        found += next(filter(None, parts), [])
    return found


def table(formulations, rows_of=plainest_rows):
    header = ["Formulation", "λ", "p", *RESIDUALS]
    return markdown(header, [row for each in formulations for row in rows_of(each)])


def options_table(formulations):
    body = [
        [f"`{each.name}`", ", ".join(f"`{name}`" for name in sorted(each.options)) or "–"]
        for each in formulations
    ]
    return markdown(["Formulation", "Options"], body)


def markdown(header, body):
    lines = [f"| {' | '.join(row)} |\n" for row in (header, *body)]
    return "".join([lines[0], "|---" * len(header) + "|\n", *lines[1:]])


def page():
    formulations = built_in(planefit.Formulation)
    with (
        mock.patch.object(packages, "is_installed", return_value=True),
        mock.patch.object(gurobi_licence, "is_bundled", return_value=False),
    ):
        native = table(each for each in formulations if each.native)
        classes = table(formulations, lambda each: rows(each, "classes"))
        widest = table(formulations, lambda each: rows(each, "widest"))
        written = table(each for each in formulations if not each.native)
    return (
        f"{INTRODUCTION}\n## Native formulations\n\n{native}\n"
        "## Formulations on a solver\n\n"
        "`cvxpy` needs the `scip` extra too for integers with p > 1.\n\n"
        f"{written}\n## Two classes\n\n`separate` takes any norm, and any criterion with λ.\n\n"
        f"{classes}\nIf the classes can be separated, this plan finds the widest margin:\n\n"
        f"{widest}\n## Options\n\n"
        "A formulation is handed no option that it does not list. Each takes `scale`.\n\n"
        f"{options_table(formulations)}"
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
