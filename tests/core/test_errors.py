"""Errors carry what a caller needs to tell them apart, so that nobody reads their text."""

import pickle

import pytest

import planefit
from planefit.errors import SettingError, UnknownNameError

POINTS = [[0, 0], [1, 2], [2, 1]]


def test_an_unknown_name_says_what_it_is_of_even_from_a_worker():
    with pytest.raises(UnknownNameError, match=r"did you mean 'native'.*highs.*auto") as caught:
        planefit.fit(POINTS, backend="nativ")
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.what, error.given, str(error)) == ("backend", "nativ", str(caught.value))


def test_an_unknown_key_of_a_backend_is_not_taken_for_an_unknown_backend():
    with pytest.raises(UnknownNameError, match="key of the backend") as caught:
        planefit.fit(POINTS, backend="highs:colour=1")
    assert "native" not in caught.value.known


def test_a_bad_setting_names_its_keyword():
    with pytest.raises(SettingError) as caught:
        planefit.fit(POINTS, time_limit=-1)
    assert caught.value.keyword == "time_limit"
    assert str(caught.value) == f"time_limit {caught.value.fault}"
