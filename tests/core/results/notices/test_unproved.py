"""The warning that the fit of a convex problem stopped far short."""

import numpy as np
import pytest

import planefit
from tests.instances import load

pytestmark = pytest.mark.filterwarnings("error::planefit.PlanefitWarning")

STARS = load("stars.csv")


class Stalled(planefit.Formulation):
    """It returns a constant response, with a bound that leaves the given gap."""

    name = "stalled"
    options = frozenset({"l1", "max_features", "inequalities"})

    def __init__(self, reason="work_limit", gap=0.5, exact=True):
        self.reason, self.gap, self.exact = reason, gap, exact

    def declines(self, problem, backend):
        return None

    def cost(self, problem, backend):
        return 0.0

    def solve(self, problem, context):
        plane = planefit.Plane(np.array([0.0, -1.0]), np.array([0.0, 5.0]))
        return planefit.Candidate(plane, (1 - self.gap) * problem.objective(plane), self.reason)


@pytest.mark.parametrize(
    ("reason", "options", "remedy"),
    [
        ("work_limit", {"penalty": "l1:alpha=1"}, "pass a time limit"),
        ("time_limit", {"aggregator": "quantile:q=0.9"}, "pass a larger time limit"),
        ("precision", {"aggregator": "max", "bounds": {0: (0, 1)}}, "rescale the columns"),
    ],
)
def test_a_large_gap_is_warned_of_with_its_cause(reason, options, remedy):
    with pytest.warns(planefit.PlanefitWarning, match=f"far from optimal.*gap 50%.*{remedy}"):
        planefit.fit(STARS, formulation=Stalled(reason), **options)


@pytest.mark.parametrize(
    ("formulation", "options"),
    [
        (Stalled(gap=1e-3), {}),
        (Stalled("interrupted"), {}),
        (Stalled(exact=False), {}),
        (Stalled("time_limit"), {"prove": False}),
        (Stalled(), {"tol": 0.6}),
        (Stalled(), {"aggregator": "lts"}),
        (Stalled(), {"aggregator": "tukey:threshold=1"}),
        (Stalled(), {"residual": "l2"}),
        (Stalled(), {"max_features": 0}),
    ],
)
def test_a_gap_that_is_small_or_to_be_expected_is_not(formulation, options):
    assert planefit.fit(STARS, formulation=formulation, **options).gap > 0
