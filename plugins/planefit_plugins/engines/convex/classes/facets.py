"""Two classes under a polyhedral norm: one convex problem for each facet of the dual ball.

On the facet where N(w) = b·w = 1, each row's margin − depth is linear in β. With no margin the
facet's edges may be ignored: beyond them N > 1, so the loss is only overstated. Under `l1` and the
plain sum these are the 2d linear programs of Mangasarian, "Arbitrary-norm separating plane" (1999).
"""

from collections.abc import Iterator

import numpy as np

import planefit
from planefit.numerics import EPS
from planefit_plugins.engines.convex.certificate import bound_on_box
from planefit_plugins.engines.convex.classes.sides import (
    OneSided,
    classes_of,
    halves,
    margins,
    plain_frame,
    shortfall_design,
)
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.options import FrameOptions

# The relative gap of each problem. The certificate multiplies what is left by the box's size.
_GAP = 1e-11


def facet_bounds(
    problem: planefit.Problem, context: planefit.Context, meter: Meter
) -> Iterator[float]:
    """Solve each facet's problem, for non-decreasing λ. Report its plane, and yield its bound."""
    frame, box = plain_frame(problem)
    weights, classes, row_margins = problem.weights, classes_of(problem), margins(problem)
    loss, points = OneSided(weights), problem.residual.extreme_points(problem.d)
    # As functions of β. The facets along which the classes' means differ most come first.
    facets = np.pad(np.vstack([points, -points]), ((0, 0), (1, 0)))
    apart = classes.signs @ (problem.points - problem.points.mean(axis=0))
    facets = facets[np.argsort(-facets[:, 1:] @ apart, kind="stable")]
    factors = np.ones(problem.n) if problem.factors is None else problem.factors
    farthest = (np.abs(frame.design[:, 1:]) @ box / factors).max()
    for facet, lead, lead_errors in zip(facets, *frame.pulled(facets), strict=True):
        if np.all(np.abs(lead) <= lead_errors):
            yield np.inf  # the equalities make b·w = 0
            continue
        options = FrameOptions.of(frame, facet - facets if classes.margin else None)
        design, least = shortfall_design(frame, lead[1:]), np.inf
        for half in halves(problem):
            start = lead / (lead @ lead)
            cutoff = 2 * context.objective ** (1 / weights.p)
            found = solve(
                design, start, lead[1:], loss, _GAP, meter, options, half=half, cutoff=cutoff
            )
            if found.value < np.inf:
                context.report(frame.plane(found.theta))
            # A better hyperplane has no row of either class further on the wrong side than this.
            wrong = (context.objective / weights.least_tail) ** (1 / weights.p) / factors.min()
            sizes = np.append(1.001 * (farthest + wrong) * (problem.fixed_point is None), box)
            drift = float((lead_errors + 4 * EPS * np.abs(lead)) @ sizes)
            errors = 2 * frame.rounding(sizes) + row_margins * drift
            least = min(least, bound_on_box(found.minorant, design, errors, sizes, lead, drift))
        yield weights.power(least * (1 - loss.rounding(problem.n)))
