"""Descents that once stopped far short of a local minimum."""

import numpy as np

import planefit
from tests import oracles


def test_a_descent_under_a_signed_lambda_does_not_crawl():
    # The far row makes the majorant so curved that each full step gains less than a millionth.
    points = np.array([
        [3e9 + 4, 3e9 + 4, 6], [2, 6, 26], [7, 4, 33], [9, 5, 43], [0, 9, 27], [-1, 0, 0],
        [4, 7, 30], [0, 9, 31], [4, 2, 14],
    ])  # fmt: skip
    fit = planefit.fit(points, "l1", "range:high=1,p=1.5", prove=False)
    lambdas = [-1, 0, 0, 0, 0, 0, 0, 1, 0]
    assert fit.objective <= oracles.best_vertex(points, "l1", lambdas, 1.5) * (1 + 1e-3)
