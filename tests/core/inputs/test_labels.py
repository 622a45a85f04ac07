"""Labels that a user gave are never overridden by position in silence."""

from collections import namedtuple

import numpy as np
import pytest

import planefit
from planefit import InputError, PlanefitWarning

pd = pytest.importorskip("pandas")


@pytest.fixture
def frame():
    return pd.DataFrame(
        np.random.default_rng(0).normal(size=(12, 3)) * [1, 5, 20], columns=[*"abc"]
    )


def test_a_labelled_scale_goes_by_name(frame):
    expected = planefit.fit(frame, "l2", scale=frame.std().to_numpy()).beta
    assert planefit.fit(frame, "l2", scale=frame.std()[::-1]).beta == pytest.approx(expected)
    unlabelled = pd.Series(frame.std().to_numpy())
    assert planefit.fit(frame, "l2", scale=unlabelled).beta == pytest.approx(expected)


@pytest.mark.parametrize("axis", [{"c": 1}, {"c": 1, "b": 0, "a": 0}])
def test_a_labelled_axis_goes_by_name(frame, axis):
    for given in (axis, pd.Series({"c": 1, "b": 0, "a": 0})):
        fit = planefit.fit(frame, "l2", normal_within=(given, 0))
        assert np.abs(fit.normal) == pytest.approx([0, 0, 1])


def test_labelled_new_rows_go_by_name(frame):
    fit = planefit.fit(frame)
    expected, swapped = fit.predict(frame), frame[["b", "a"]]
    assert fit.predict([row for _, row in swapped.iterrows()]) == pytest.approx(expected)
    assert fit.predict(list(swapped.itertuples())) == pytest.approx(expected)
    assert fit.predict(next(swapped.itertuples())) == pytest.approx(expected[:1])
    other = namedtuple("Other", "u v")
    rows = [other(*row) for row in frame[["a", "b"]].to_numpy()]
    assert fit.predict(rows) == pytest.approx(expected)


def test_the_same_labels_in_another_order_are_refused(frame):
    with pytest.raises(InputError, match="different orders"):
        planefit.fit([frame.iloc[0][::-1], *(frame.iloc[i] for i in range(1, 9))])
    with pytest.raises(InputError, match="different orders"):
        planefit.fit(frame).predict({"a": frame.a, "b": frame.b[::-1]})


def test_a_response_index_that_the_weights_shift_gets_a_warning(frame):
    frame.insert(0, "w", np.arange(1.0, 13))
    with pytest.warns(PlanefitWarning, match="without the weights 'w', and so means column 'b'"):
        assert planefit.fit(frame, response=1, sample_weight="w").response == 1


@pytest.mark.parametrize("spec", ["lts", "quantile:q=0.9"])
def test_an_aggregator_in_the_residuals_place_is_named(frame, spec):
    with pytest.raises(InputError, match=f"it is an aggregator; pass aggregator='{spec}'"):
        planefit.fit(frame, spec)
