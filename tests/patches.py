"""Many small sets, each a noisy piece of a hyperplane with clutter around it."""

import numpy as np

NOISE = 0.01


def patches(m, n=50, d=3, *, outliers=0.2, noise=NOISE, seed=0):
    """Return (m, n, d) points. Each patch is 2 wide, and has a random direction and place."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (m, n, d))
    clutter = round(outliers * n)
    points[:, clutter:, -1] = rng.normal(0, noise, (m, n - clutter))
    turns = np.linalg.qr(rng.normal(size=(m, d, d)))[0]
    return points @ turns + rng.uniform(-10, 10, (m, 1, d))
