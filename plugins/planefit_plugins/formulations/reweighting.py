"""The second stage of a two-stage estimator: iteratively reweighted least squares from its start.

It applies to any residual. Each step minimises a function that touches the loss from above, so the
loss never rises. It ends at a local minimum, which is what the estimator asks for. Its bound is 0.
"""

from dataclasses import replace

import numpy as np

import planefit
from planefit_plugins.engines.heuristics.descent import descend, inliers
from planefit_plugins.engines.meter import Meter, work
from planefit_plugins.engines.options import ENGINE_OPTIONS, FRAMED

# A descent usually ends after 10 to 30 steps, when the loss no longer falls.
_USUAL_STEPS, _MOST_STEPS = 20, 5000


class Reweighting(planefit.Formulation):
    """Reweighted least squares from the first stage's fit, down to a local minimum."""

    name = "reweighting"
    exact = False
    options = (FRAMED | ENGINE_OPTIONS | {"local", "max_features", "terms"}) - {"l1", "l2"}

    def declines(self, problem: planefit.Problem, backend: planefit.Backend | None) -> str | None:
        return None if "local" in problem.options else "it is for the second of two stages"

    def cost(self, problem: planefit.Problem, backend: planefit.Backend | None) -> float:
        return _USUAL_STEPS * work(50, problem.n * (20 + problem.d**2))

    def solve(self, problem: planefit.Problem, context: planefit.Context) -> planefit.Candidate:
        estimator, (start,) = problem.aggregator, context.starts
        assert isinstance(estimator, planefit.TwoStage)
        fixed = replace(problem, aggregator=estimator.stage)
        context.report(start)
        if problem.max_features is None:
            context.report(_descended(fixed, start))
        else:
            # The first stage has chosen the predictors.
            columns = np.union1d(np.flatnonzero(start.normal), [problem.response])
            own = planefit.Plane(start.normal[columns], start.anchor[columns], start.level)
            found = _descended(fixed.on_columns(columns), own)
            normal, anchor = np.zeros((2, problem.d))
            normal[columns], anchor[columns] = found.normal, found.anchor
            context.report(planefit.Plane(normal, anchor, found.level))
        return planefit.Candidate(context.incumbent or start, 0.0, "local")


def _descended(problem: planefit.Problem, start: planefit.Plane) -> planefit.Plane:
    """Return the local minimum below `start`. No time limit cuts it short of the estimate."""
    with np.errstate(all="ignore"):
        frame = problem.conditioned(inliers(problem, problem.distances(start)), about=start)
        theta = np.eye(frame.design.shape[1])[-1]
        return frame.plane(descend(frame, theta, Meter(), _MOST_STEPS)[0])


@planefit.hookimpl
def planefit_formulations() -> list[type[planefit.Formulation]]:
    return [Reweighting]
