"""The installed plugin passes the suite, and is the distance that it claims to be."""

import numpy as np
import pytest

import planefit
from planefit.testing import reference_instances, residual_checks

STARS = reference_instances("stars.csv")[0].points


def checks(shrinkage):
    def norm(steps, points):
        covariance = np.cov(points.T)
        shrunk = (1 - shrinkage) * covariance + shrinkage * np.diag(np.diag(covariance))
        return np.sqrt(np.sum(steps * np.linalg.solve(shrunk, steps.T).T, axis=1))

    return residual_checks(f"mahalanobis:shrinkage={shrinkage}", norm=norm)


@pytest.mark.parametrize("check", [*checks(0), *checks(0.5)], ids=str)
def test_conformance(check):
    check()


@pytest.mark.parametrize("aggregator", ["sum", "max", "lms", "lts"])
def test_an_affine_map_changes_no_objective(aggregator):
    mapped = STARS @ [[1000.0, 2.0], [-300.0, 0.5]] + 7
    fits = [planefit.fit(points, "mahalanobis", aggregator) for points in (STARS, mapped)]
    assert [fit.status for fit in fits] == ["optimal", "optimal"]
    assert fits[1].objective == pytest.approx(fits[0].objective, rel=2e-6)


def test_full_shrinkage_gives_the_standardised_major_axis():
    fit = planefit.fit(STARS, "mahalanobis:shrinkage=1", "sos")
    assert fit.plan.formulation == "svd"
    assert abs(fit.coef[0]) == pytest.approx(STARS[:, 1].std() / STARS[:, 0].std())


@pytest.mark.parametrize(
    ("points", "spec", "cause"),
    [
        (STARS, "mahalanobis:shrinkage=2", "from 0 to 1"),
        (STARS, "mahalanobis:shrinkage=some", "from 0 to 1"),
        (STARS * [0, 1], "mahalanobis", "index 0 is constant"),
        (STARS[:, [0, 0]], "mahalanobis", "singular"),
    ],
)
def test_bad_input_names_its_cause(points, spec, cause):
    with pytest.raises(planefit.InputError, match=cause):
        planefit.fit(points, spec, "sum")
