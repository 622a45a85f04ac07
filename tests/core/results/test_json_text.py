"""Results become strict JSON, in ASCII, with every bit of every number."""

import json
import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import planefit
from planefit.results.json_text import dumps


@given(st.lists(st.floats()), st.text())
def test_numbers_and_text_come_back_as_they_were(numbers, name):
    text = dumps({name: np.array(numbers), "scalars": [*map(np.float64, numbers), name]})
    assert text.isascii()
    assert text.isprintable()
    finite = [value if math.isfinite(value) else None for value in numbers]
    assert json.loads(text) == {name: finite, "scalars": [*finite, name]}


def test_dataclasses_masks_and_numpy_strings():
    plan = planefit.Plan("qr", "native", False, True, math.inf, "λ")
    found = json.loads(dumps((plan, np.array([True, False]), np.int64(3), np.str_("x"))))
    assert found == [vars(plan) | {"cost": None, "failed": []}, [True, False], 3, "x"]


def test_a_lone_surrogate_is_escaped_in_keys_and_values():
    name = "a\udc80"
    text = dumps({name: [name, np.nan], "names": np.array([name])})
    assert text == r'{"a\udc80": ["a\udc80", null], "names": ["a\udc80"]}'
