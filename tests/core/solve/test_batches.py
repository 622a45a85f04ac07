"""Core takes nothing from a batch on trust, and a batch that goes wrong costs only time."""

from dataclasses import replace

import numpy as np
import pytest

import planefit
import planefit.testing
from planefit_plugins.formulations.svd import SVD
from tests.patches import patches

SETS = patches(4)


def tampered(change):
    """Return the results under a plan whose batches are changed, and how many sets it redid."""
    redone = []

    class Tampered(SVD):
        def solve(self, problem, context):
            redone.append(problem)
            return super().solve(problem, context)

        def solve_batch(self, batch, settings):
            return change(super().solve_batch(batch, settings))

    return planefit.fit_each(SETS, "l2", formulation=Tampered()), len(redone)


def first_times(factor, field):
    def change(found):
        values = getattr(found, field).copy()
        values.flat[0] *= factor
        return replace(found, **{field: values})

    return change


def refuse(found):
    raise planefit.SolverError("not today")


@pytest.mark.parametrize(
    ("change", "count"),
    [
        (lambda found: found, 0),
        (lambda found: replace(found, normals=-3 * found.normals, levels=-3 * found.levels), 0),
        (first_times(1.001, "lower_bounds"), 1),
        (first_times(0.999, "lower_bounds"), 1),
        (first_times(np.nan, "lower_bounds"), 1),
        (first_times(1.5, "normals"), 1),
        (first_times(np.nan, "normals"), 1),
        (first_times(np.inf, "anchors"), 1),
        (lambda found: replace(found, lower_bounds=None), 4),
        (refuse, 4),
    ],
)
def test_an_answer_that_does_not_check_out_is_solved_again(change, count):
    fits, redone = tampered(change)
    assert redone == count
    assert fits.beta == pytest.approx(np.array([planefit.fit(each, "l2").beta for each in SETS]))
    assert set(fits.status) == {"optimal"}


@pytest.mark.crashes
def test_a_crash_is_reported_and_loses_nothing():
    with pytest.warns(planefit.PlanefitWarning, match="crashed with AttributeError"):
        fits, redone = tampered(lambda found: None)
    assert (redone, set(fits.status)) == (4, {"optimal"})


def test_the_conformance_suite_catches_a_false_bound_in_a_batch():
    class Boastful(SVD):
        def solve_batch(self, batch, settings):
            found = super().solve_batch(batch, settings)
            return replace(found, lower_bounds=1.01 * found.lower_bounds)

    check = next(c for c in planefit.testing.formulation_checks(Boastful) if "batch" in c.name)
    with pytest.raises(planefit.testing.ConformanceError, match="is above an objective"):
        check()
