"""A plane's values on long tables, which it computes a block at a time."""

import numpy as np
import pytest

from planefit import Plane


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("d", [1, 3, 12])
def test_whole_numbers_far_from_the_origin_get_exact_values_in_any_layout(d, order):
    rng = np.random.default_rng(d)
    offsets, normal = rng.integers(-1000, 1000, (20_001, d)), rng.integers(1, 1000, d)
    anchor = 2.0**52 - 1001 * np.arange(1, d + 1)
    points = np.array(anchor + offsets, order=order)
    assert np.array_equal(Plane(normal * 1.0, anchor, 0.5).at(points), offsets @ normal + 0.5)
