"""Whatever result the release pickled opens whole, with every option, and with its caches full.

If this fails after a rename, see `RENAMED_FIELDS` in results/pickles.py, and migration.py.
"""

import pickle
import subprocess

import numpy as np
import pytest

import planefit
from planefit.results.view import outcome_of
from tests import result_cases
from tests.benchmarks import release

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")

# Run by the release.
PICKLE_EVERY_RESULT = """
import pickle, sys
import planefit
from tests import result_cases

answer = {}
for name, result in result_cases.results().items():
    fresh, said = pickle.dumps(result), result_cases.reading(result)
    answer[name] = [fresh, pickle.dumps(result), pickle.dumps(result, 0)], said
plans = planefit.explain(result_cases.points())
pickle.dump((answer, pickle.dumps(plans), [str(plan) for plan in plans]), sys.stdout.buffer)
"""


@pytest.fixture(scope="module")
def released():
    try:
        release.environment()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("building the release needs Git and the project's history")
    return release.run(PICKLE_EVERY_RESULT)


@pytest.mark.xdist_group("migration")
def test_each_says_what_it_said_and_can_be_pickled_anew(released):
    assert len(released[0]) >= 23
    for name, (pickles, said) in released[0].items():
        for stored in pickles:
            result = pickle.loads(stored)
            assert type(result) is getattr(planefit, type(result).__name__)
            for each in (pickle.loads(pickle.dumps(result)), result):
                result_cases.assert_same(result_cases.reading(each), said, name, rtol=1e-7)


@pytest.mark.xdist_group("migration")
def test_each_fit_keeps_its_problem_and_its_options(released):
    today = result_cases.results()
    for name, (pickles, _) in released[0].items():
        if isinstance(fit := pickle.loads(pickles[1]), planefit.Fit):
            outcome, fresh = outcome_of(fit), outcome_of(today[name])
            assert outcome.problem.objective(outcome.plane) == pytest.approx(fit.objective), name
            assert outcome.problem.objective(fresh.plane) == pytest.approx(fresh.objective), name
            assert outcome.problem.options == fresh.problem.options, name
            assert outcome.settings == fresh.settings, name
            assert np.isfinite(fit.refit().objective), name


@pytest.mark.xdist_group("migration")
def test_the_plans_of_explain_open(released):
    plans = pickle.loads(released[1])
    assert [str(plan) for plan in plans] == released[2]
    assert released[2][0] in str(plans)
