"""Points on several hyperplanes, with the truth that made them."""

import numpy as np


def planes(n, seed, *, count=3, d=3, clutter=0.2, noise=0.02, layout="crossing", shares=None):
    """Return points in a box of side 10, their labels (−1 for clutter), and the unit normals.

    Crossing hyperplanes all pass near the middle. Parallel ones lie 1 apart, and close ones 0.25.
    """
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((count, d))
    offsets = rng.uniform(-1, 1, count)
    if layout != "crossing":
        normals[:] = normals[0]
        offsets = (np.arange(count) - (count - 1) / 2) * {"parallel": 1.0, "close": 0.25}[layout]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    on = n - round(clutter * n)
    edges = np.cumsum(np.ones(count) if shares is None else shares)
    labels = np.full(n, -1)
    labels[:on] = np.searchsorted(edges * on / edges[-1], np.arange(on), side="right")
    points = rng.uniform(-5, 5, (n, d))
    own = normals[labels[:on]]
    heights = offsets[labels[:on]] + rng.normal(0, noise, on) - np.vecdot(points[:on], own)
    points[:on] += heights[:, None] * own
    order = rng.permutation(n)
    return points[order], labels[order], normals


def worst_angle(result, labels, normals):
    """Return the most degrees by which a true normal is missed by the fit that has its rows."""
    found = result.labels
    owners = [
        np.bincount(found[(labels == k) & (found >= 0)], minlength=1).argmax()
        for k in range(len(normals))
    ]
    if len(set(owners)) < len(normals):
        return 90.0
    cosines = [abs(result.fits[j].normal @ true) for j, true in zip(owners, normals, strict=True)]
    return float(np.degrees(np.arccos(min(1.0, *cosines))))
