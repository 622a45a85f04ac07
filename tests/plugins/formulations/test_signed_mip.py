"""The MIP for a signed λ, against enumeration of the arrangement and against the box search."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import planefit
from tests import oracles
from tests.instances import generate
from tests.strategies import draw_points, draw_signed, ordered, seeds

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
MIP = {"formulation": "signed-mip", "backend": "highs", "tol": 1e-5, "warm_start": False}


@settings(max_examples=settings.default.max_examples // 4)
@given(seeds, st.sampled_from(["vertical", "l1", "linf"]))
def test_it_agrees_with_the_best_vertex(seed, residual):
    rng = np.random.default_rng(seed)
    points = np.clip(draw_points(rng, far=None), -9, 9)
    lambdas = draw_signed(rng, len(points))
    fit = planefit.fit(points, residual, ordered(lambdas, 1), **MIP)
    optimum = oracles.best_vertex(points, residual, lambdas)
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(optimum, rel=1e-5, abs=1e-9)
    assert fit.lower_bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("residual", ["vertical", "l1"])
@pytest.mark.parametrize(
    "options",
    [{"sample_weight": np.arange(1, 9)}, {"fit_intercept": False}, {"bounds": {0: (0, None)}}],
)
def test_it_agrees_with_the_box_search_under_options(residual, options):
    model = generate(8, 2), residual, "range"
    fit, due = planefit.fit(*model, **options, **MIP), planefit.fit(*model, **options)
    assert fit.status == due.status == "optimal"
    assert fit.objective == pytest.approx(due.objective, rel=1e-5)


@pytest.mark.parametrize(
    ("points", "aggregator", "message"),
    [
        (generate(8, 2), "range:p=2", "unless p = 1"),
        (generate(8, 2), "sum", "no weight is negative"),
        (generate(40, 3), "range", "no valid big M"),
    ],
)
def test_what_it_declines(points, aggregator, message):
    with pytest.raises(planefit.NoPlanError, match=message):
        planefit.fit(points, "vertical", aggregator, **MIP)
