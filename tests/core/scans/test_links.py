"""Connected groups, against single linkage on every pair of points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fclusterdata

from planefit.scans import links


def refines(fine, coarse):
    return len(set(zip(fine, coarse, strict=True))) == len(set(fine))


@given(st.integers(0, 2**32), st.integers(1, 2), st.floats(0.005, 0.3), st.sampled_from([7, 999]))
def test_groups_lie_between_those_of_two_nearby_gaps(seed, d, gap, chunk):
    flat = np.random.default_rng(seed).random((120, d))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(links, "_CHUNK", chunk)
        groups = links.groups_of(flat, gap)
    # A centroid is less than a cell's diagonal from each point of its cell.
    slack = 2 * np.sqrt(d) / 4
    assert refines(fclusterdata(flat, gap * (1 - slack), "distance"), groups)
    assert refines(groups, fclusterdata(flat, gap * (1 + slack), "distance"))
    assert np.array_equal(groups, links.groups_of(flat, gap))


@pytest.mark.parametrize(("width", "count"), [(0.7, 1), (1.01, 2)])
def test_a_break_in_a_dense_scan(width, count):
    flat = np.random.default_rng(0).uniform(0, 6, (20_000, 2))
    flat = flat[np.abs(flat @ [0.6, 0.8] - 4) > width / 2]
    assert len(set(links.groups_of(flat, 1.0))) == count


def test_a_wild_point_is_a_group_of_its_own():
    flat = np.array([[0, 0], [0.5, 0], [1, 0], [1e90, -1e90]])
    assert links.groups_of(flat, 0.6).tolist() == [0, 0, 0, 1]
