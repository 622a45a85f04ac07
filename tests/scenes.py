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


def _box(centre, sides, height, turn):
    """Return the top and the four sides of a box on the floor, each as (corner, edge, edge)."""
    u = sides[0] * np.array([np.cos(turn), np.sin(turn), 0])
    v = sides[1] * np.array([-np.sin(turn), np.cos(turn), 0])
    up, low = np.array([0, 0, height]), np.array([*centre, 0]) - (u + v) / 2
    return [(low + up, u, v), (low, u, up), (low + v, u, up), (low, v, up), (low + u, v, up)]


def sampled(faces, density, rng, noise=0.005):
    """Return points on rectangles (corner, edge, edge), their labels, and the unit normals."""
    parts, normals = [], []
    for corner, u, v in np.array(faces, dtype=float):
        area = np.linalg.norm(normal := np.cross(u, v))
        count = round(density * area)
        normals.append(normal / area)
        own = rng.random((count, 2)) @ [u, v] + corner
        parts.append(own + np.outer(rng.normal(0, noise, count), normals[-1]))
    labels = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    return np.vstack(parts), labels, np.array(normals)


def room(n, seed, *, clutter=0.03, noise=0.005):
    """Return about n points of a furnished room, their labels (−1 for clutter), and the normals.

    The room is about 6 × 4 × 2.7 m. Its floor, ceiling and walls are labels 0 to 5. Then come a
    table top, a leaning board, the five faces of a cupboard, and those of a small box.
    """
    rng = np.random.default_rng(seed)
    size = np.array([6, 4, 2.7]) * rng.uniform(0.9, 1.1, 3)
    (x, y, z), zero = np.diag(size), np.zeros(3)
    faces = [(zero, x, y), (z, x, y), (zero, x, z), (y, x, z), (zero, y, z), (x, y, z)]
    faces += _box((1.5, 1.2), (1.6, 0.8), rng.uniform(0.7, 0.8), rng.uniform(0, 3))[:1]
    faces += [((3, 0.6, 0), (1, 0, 0), (0, -0.5, rng.uniform(0.8, 1.4)))]
    faces += _box((4.3, 2.5), (1.1, 0.7), rng.uniform(1.5, 2), rng.uniform(0.2, 1.3))
    faces += _box((2.2, 3), (0.3, 0.3), 0.3, rng.uniform(0.2, 1.3))
    area = sum(np.linalg.norm(np.cross(u, v)) for _, u, v in faces)
    points, labels, normals = sampled(faces, (1 - clutter) * n / area, rng, noise)
    strays = rng.uniform(0, size, (round(clutter * n), 3))
    order = rng.permutation(len(points) + len(strays))
    labels = np.append(labels, np.full(len(strays), -1))
    return np.vstack([points, strays])[order], labels[order], normals


def judged(scene, labels, normals):
    """Return the surfaces of `min_points` that are missed, the false planes, and the worst angle.

    A plane is true if it is the first to have most of some surface's points, and lies within half
    a degree of it.
    """
    found, owners, worst = scene.labels, {}, 0.0
    for surface, normal in enumerate(normals):
        votes = np.bincount(found[labels == surface] + 1)
        if (plane := votes.argmax() - 1) >= 0 and 2 * votes.max() > votes.sum():
            angle = np.degrees(np.arccos(min(1.0, abs(scene.normals[plane] @ normal))))
            if angle <= 0.5 and plane not in owners.values():
                owners[surface], worst = plane, max(worst, float(angle))
    large = np.flatnonzero(np.bincount(labels[labels >= 0]) >= scene.min_points)
    missed = [int(surface) for surface in large if surface not in owners]
    return missed, sorted(set(range(len(scene.counts))) - set(owners.values())), worst
