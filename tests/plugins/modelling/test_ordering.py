import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planefit_plugins.modelling.ordering import Layer, split


@given(st.lists(st.sampled_from([0.0, 0.25, 1.0, 2.0, 7.0]), min_size=1, max_size=12))
def test_layers_add_up_to_the_weights_with_one_for_each_fall(lambdas):
    layers = split(np.array(lambdas))
    total = np.zeros(len(lambdas))
    for layer in layers:
        for count, height in layer.centra:
            assert height > 0
            total[layer.kept - count : layer.kept] += height
    assert total.tolist() == lambdas
    falls = np.flatnonzero(np.diff(lambdas, append=0.0) < 0) + 1
    assert [layer.kept for layer in layers] == falls.tolist()


@pytest.mark.parametrize(
    ("lambdas", "layer"),
    [
        ([1, 1, 1], Layer(3, ((3, 1.0),))),
        ([0, 1, 0], Layer(2, ((1, 1.0),))),
        ([1, 1, 3], Layer(3, ((1, 2.0), (3, 1.0)))),
    ],
)
def test_weights_that_fall_once_are_one_layer(lambdas, layer):
    assert split(np.array(lambdas, dtype=float)) == [layer]
