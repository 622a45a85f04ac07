"""A regression with planted leverage points, after the design of Hawkins, Bradu and Kass."""

import numpy as np

BAD, GOOD = range(10), range(10, 14)


def planted(n=75, predictors=3, seed=0):
    """Return rows whose first 14 lie far out in the predictors. The first 10 also miss the plane.

    The noise is bounded, so that no other row is an outlier or a leverage point by chance.
    """
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 3.4, (n, predictors))
    x[BAD] += np.linspace(10, 29, predictors)
    x[GOOD] = rng.uniform(-2, 2, (len(GOOD), predictors)) + np.linspace(14, 36, predictors)
    y = 0.1 * x[:, 0] + rng.uniform(-1, 1, n)
    y[BAD] += 40
    return np.column_stack([x, y])
