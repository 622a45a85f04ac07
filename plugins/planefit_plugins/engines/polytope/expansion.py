"""The expanding polytope, for non-decreasing λ under any norm.

F(v), the p-th root of the numerator at the best intercept, is a norm on the normals v. Each
evaluation gives a g with F(u) ≥ |g·u| for all u. Those cuts enclose {F ≤ 1} in a polytope whose
vertices are the facets of the hull of ±g. N is convex, so it is largest at a vertex, and the least
offset / N(normal) over the facets bounds F / N from below. New cuts go where that is lowest.
"""

import numpy as np

import planefit
from planefit.numerics import TINY, Floats
from planefit_plugins.engines.convex.duality import euclidean_constant
from planefit_plugins.engines.convex.losses import Ranked
from planefit_plugins.engines.convex.regression import root_gap
from planefit_plugins.engines.convex.solve import solve
from planefit_plugins.engines.convex.spherical import Sphere, sphere
from planefit_plugins.engines.heuristics.descent import descend, ratios
from planefit_plugins.engines.lazy import scipy
from planefit_plugins.engines.meter import Meter, affords, work
from planefit_plugins.engines.polytope.intercept import balanced, best_intercepts

#: Beyond this many columns the hull has too many facets to begin.
MAX_COLUMNS = 9
# A hull cannot be interrupted, and one with this many pairs of facets takes most of a second.
_MAX_FACETS = 35_000
# Facets multiply about as this power of the cuts.
_FACET_POWER = 2.0
# Qhull places facets to a few eps in these round coordinates; this allows far more.
_HULL_ERROR = 1e-11
# Normals times rows in one array.
_BATCH = 200_000
# A cut needs no exact intercept: its relative gap may be this fraction of the vertex's excess over
# the level set.
_ROUGH = 0.02
# A vertex gets no cut of its own if an earlier one removes this fraction of that excess.
_OVERLAP = 0.1


class _Cuts:
    """The cuts so far, (count, size), and the best plane, in the coordinates of a `Sphere`.

    `root` is the p-th root of the best plane's objective, F / N.
    """

    def __init__(self, ball: Sphere, context: planefit.Context) -> None:
        self.frame, self.weights, self.context = ball.frame, ball.frame.problem.weights, context
        self.meter = Meter(context, proving=True)
        self.gap = root_gap(context.settings.tol, self.weights)
        self.size = self.frame.design.shape[1] - 1
        self.cuts = np.empty((0, self.size))
        self.theta, self.root = np.eye(self.size + 1)[-1], np.inf

    def evaluate(self, normals: Floats, gap: float) -> Floats:
        """Return a cut within `gap` of F at each normal. Descend from any that improves the fit."""
        ones, z = self.frame.design[:, 0], self.frame.design[:, 1:]
        step = max(1, _BATCH // len(z))
        # The cut 0 is valid, and stands for the normals that there is no time for.
        intercepts, values = np.zeros(len(normals)), np.full(len(normals), np.inf)
        cuts = np.zeros(normals.shape)
        for start in range(0, len(normals), step):
            part = slice(start, start + step)
            self.meter.tick(0, 2 * z.size)
            found = best_intercepts(normals[part] @ z.T, ones, self.weights, gap, self.meter)
            intercepts[part], values[part], cuts[part] = found[0], found[1], found[2] @ z
            if self.meter.late:
                break
        values = ratios(values, self.frame.dual_norm(normals))
        k = int(np.argmin(values))
        if values[k] < self.root * (1 - self.gap):
            self.descend(np.append(intercepts[k], normals[k]))
        return cuts

    def descend(self, theta: Floats) -> None:
        """Take a local optimum as the best plane. Its own cut is the one that closes around it."""
        frame = self.frame
        self.theta, self.root = descend(frame, theta, self.meter, steps=12)
        self.context.report(frame.plane(self.theta))
        if self.meter.late:
            return
        along = frame.direction(self.theta[1:])
        found = solve(frame.design, self.theta, along, Ranked(self.weights), self.gap, self.meter)
        dual = found.minorant.dual
        self.add((balanced(dual, frame.design[:, 0], self.weights) @ frame.design[:, 1:])[None])

    def add(self, cuts: Floats) -> None:
        self.cuts = np.vstack([self.cuts, cuts])


def expand(problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
    """Search until the polytope proves the best plane, or the budget or the hull gives out."""
    ball, weights = sphere(problem), problem.weights
    frame = ball.frame
    state = _Cuts(ball, context)
    axes = np.eye(state.size)
    context.report(frame.plane(state.theta))
    if (exact := problem.exact_fit(frame.plane(state.theta))) is not None:
        return planefit.Candidate(exact)
    seeds = state.evaluate(axes[::-1], _ROUGH)
    state.add(seeds)
    coercivity = euclidean_constant(weights) * ball.rounding_factor
    rounding = float(weights.root(frame.rounding(np.ones(state.size + 1)))) / max(coercivity, TINY)
    safety = max(0.0, 1 - rounding - _HULL_ERROR)
    # With no hull: F ≥ coercivity·‖v‖₂, and F ≥ |g·v| on one cut for each axis.
    bound = coercivity / np.linalg.norm(frame.dual_norm(axes))
    widths = np.linalg.svd(seeds, compute_uv=False)
    if widths[-1] > np.sqrt(_HULL_ERROR) * widths[0]:
        bound = max(
            bound, safety / frame.dual_norm(np.asarray(np.linalg.inv(seeds).T, float)).sum()
        )
    margin = max(context.settings.tol / (2 * weights.p), 4 * (rounding + _HULL_ERROR))
    reason: planefit.StopReason | None = None
    if context.out_of_time():
        reason = "time_limit"
    elif not context.settings.prove:
        reason = "not_asked"
    elif state.size > MAX_COLUMNS:
        reason = "work_limit"
    while reason is None:
        normals, lows = _facets(state)
        bound = max(bound, safety * min(lows.min(), state.root))
        context.report(lower_bound=weights.power(bound))
        below = np.flatnonzero(
            lows < min(state.root, context.cutoff ** (1 / weights.p)) * (1 - margin)
        )
        if not len(below):
            reason = "proved"
        elif len(lows) > 0.9 * _MAX_FACETS:
            reason = "work_limit"
        elif not (reason := context.exhausted()):
            order = below[np.argsort(lows[below], kind="stable")]
            # More cuts at once mean fewer hulls, until the cuts cost more than a hull.
            count = max(2, min(4 * len(state.cuts), (100_000 + 300 * len(lows)) // problem.n))
            growth = (_MAX_FACETS / len(lows)) ** (1 / _FACET_POWER) - 1
            count = max(2, min(count, int(growth * len(state.cuts))))
            targets = normals[np.append(order[: count // 2], order[:: -(-2 * len(order) // count)])]
            before = len(state.cuts)
            changed = _cut_off(state, targets)
            facets = 2 * len(lows) * (len(state.cuts) / before) ** _FACET_POWER
            if not affords(context, _hull_work(facets, state.size)):
                reason = "time_limit"
            elif not changed:
                reason = context.exhausted() or "precision"
    assert context.incumbent is not None
    return planefit.Candidate(context.incumbent, weights.power(bound), reason)


def _hull_work(facets: float, size: int) -> float:
    return work(150, facets * 250 * size**2)


def _facets(state: _Cuts) -> tuple[Floats, Floats]:
    """Return one of each ± pair of the polytope's vertices, with the bound 1 / N at each."""
    count, size = state.cuts.shape
    unit = np.abs(state.cuts).max()
    try:
        hull = scipy("spatial").ConvexHull(
            np.vstack([state.cuts, -state.cuts]) / unit, qhull_options="Qt Qx"
        )
    except scipy("spatial").QhullError as error:
        raise planefit.SolverError(f"the hull of the cuts failed: {str(error)[:80]}") from error
    state.meter.add(_hull_work(len(hull.equations), size))
    state.cuts = state.cuts[np.unique(hull.vertices % count)]
    vertices = hull.equations[:, :-1] / (-unit * hull.equations[:, -1:])
    # Any half-space holds one of each pair; the slack keeps both where rounding might lose one.
    vertices = vertices[hull.equations[:, -2] >= -np.sqrt(_HULL_ERROR)]
    return vertices, ratios(np.ones(len(vertices)), state.frame.dual_norm(vertices))


def _cut_off(state: _Cuts, vertices: Floats) -> bool:
    """Add a cut at each vertex that no earlier one has removed. Say whether anything changed."""
    root = state.root
    depth = float(np.min(root * state.frame.dual_norm(vertices))) - 1
    cuts = state.evaluate(vertices, max(state.gap, _ROUGH * min(depth, 1.0)))
    heights = np.abs(cuts @ vertices.T)
    own = np.diag(heights) - 1
    wanted = own > _HULL_ERROR
    chosen = []
    for k in range(len(cuts)):
        if wanted[k]:
            chosen.append(k)
            wanted &= heights[k] - 1 < _OVERLAP * own
    state.add(cuts[chosen])
    return bool(chosen) or state.root < root
