import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from planefit_plugins.modelling.ordering import CentraSum, decompose


@given(st.lists(st.sampled_from([0.0, 0.25, 1.0, 2.0, 7.0]), min_size=1, max_size=12))
def test_centra_sums_add_up_to_the_weights_with_one_for_each_fall(lambdas):
    sums = decompose(np.array(lambdas))
    total = np.zeros(len(lambdas))
    for each in sums:
        for count, height in each.centra:
            assert height > 0
            total[each.kept - count : each.kept] += height
    assert total.tolist() == lambdas
    falls = np.flatnonzero(np.diff(lambdas, append=0.0) < 0) + 1
    assert [each.kept for each in sums] == falls.tolist()


@pytest.mark.parametrize(
    ("lambdas", "each"),
    [
        ([1, 1, 1], CentraSum(3, ((3, 1.0),))),
        ([0, 1, 0], CentraSum(2, ((1, 1.0),))),
        ([1, 1, 3], CentraSum(3, ((1, 2.0), (3, 1.0)))),
    ],
)
def test_weights_that_fall_once_are_one_sum(lambdas, each):
    assert decompose(np.array(lambdas, dtype=float)) == [each]
