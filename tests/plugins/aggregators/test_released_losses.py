"""Fits that version 0.1.0 pickled under the criteria without λ still open and work."""

import pickle
from pathlib import Path

import pytest

import planefit
from planefit.results.view import outcome_of

# Each record is (spec, points, sample_weight, fit, the GCoD that version gave).
RECORDS = pickle.loads(Path(__file__).with_name("released_losses.pickle").read_bytes())


@pytest.mark.parametrize(("spec", "points", "weights", "old", "gcod"), RECORDS)
def test_a_released_fit_keeps_its_criterion_and_its_weights(spec, points, weights, old, gcod):
    new = planefit.fit(points, "vertical", spec, sample_weight=weights)
    for fit in (old, pickle.loads(pickle.dumps(old))):
        assert outcome_of(fit).problem.objective(outcome_of(fit).plane) == pytest.approx(
            old.objective, rel=1e-12
        )
        assert fit.objective == pytest.approx(new.objective, rel=1e-6)
        assert fit.gcod == pytest.approx(gcod, rel=1e-9)
        assert list(fit.inliers) == list(new.inliers)
        assert "optimal" in fit.summary()
