"""Columns with two values that code a factor, and coordinates with an intercept for each level.

A fit may trim a whole level. Its intercept can then run to infinity beside the slopes, so that on
the faces of a cube the residuals and N vanish together, and no box there can be closed. But moving
a level's intercept towards its rows only brings them all nearer. So that intercept has a finite
range, and needs no face.
"""

import numpy as np

import planefit
from planefit.numerics import Floats, Indices

# In whitening, a trimmed row counts for this much, once it is pulled in to a typical size. It then
# sets the scale of directions in which the kept rows do not vary.
_TRIMMED_WEIGHT = 0.03


def levels_of(problem: planefit.Problem) -> Indices | None:
    """Return each row's level of the largest factor that the columns code in full, if any.

    With the intercept, c columns code a factor if their values occur in just c + 1 patterns. That
    covers any dummy or ±1 coding, and crossed factors with all their interactions. Only columns
    that add no distance count, since moving a level's intercept must leave N as it is.
    """
    unmeasured = np.flatnonzero((problem.lengths if problem.axis is None else problem.axis) == 0)
    if not len(unmeasured) or problem.options - {"sample_weight"}:
        return None
    if problem.ordered and problem.weights.kept == problem.n:
        return None  # no level can be trimmed
    points, flags = problem.points, []
    for j in unmeasured:
        column = points[:, j]
        if j not in problem.redundant and len(np.unique(column[:20])) <= 2:
            low, high = column == column.min(), column == column.max()
            if (low | high).all() and not low.all():
                flags.append(high)
    best = np.zeros(problem.n, dtype=np.intp)
    # All of them may code one factor though no fewer do, so that is tried before growing a set.
    for start in [flags, *([flag] for flag in flags)]:
        labels, count = _patterns(np.zeros(problem.n, dtype=np.intp), start)
        if count != len(start) + 1:
            continue
        for flag in flags if len(start) == 1 else ():
            grown, patterns = _patterns(labels, [flag])
            if patterns == count + 1:
                labels, count = grown, patterns
        if count > best.max() + 1:
            best = labels
    return best if best.any() else None


def _patterns(labels: Indices, flags: list[np.ndarray]) -> tuple[Indices, int]:
    """Number the distinct patterns of a label and some flags. Also return their count."""
    for flag in flags:
        labels = 2 * labels + flag
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return labels, int(labels.max()) + 1


def by_level(frame: planefit.Frame, labels: Indices, kept: Indices) -> Floats:
    """Return T such that `frame.design @ T` starts with the levels' indicators, to rounding.

    The other columns are centred within each level, and all but the last are white on the kept
    rows. As in the frame, each row is multiplied by its first entry.
    """
    design, count = frame.design / frame.design[:, :1], int(labels.max()) + 1
    width = design.shape[1]
    shrink = 1 / np.abs(design[:, :-1]).max(axis=1, keepdims=True)
    change = np.eye(width)
    change[:-1, :count] = np.linalg.lstsq(design[:, :-1] * shrink, np.eye(count)[labels] * shrink)[
        0
    ]
    change[:-1, count:-1] = np.linalg.svd(change[:-1, :count])[0][:, count:]
    inside = np.zeros(len(design), dtype=bool)
    inside[kept] = True
    rest = design @ change[:, count:]
    for level in range(count):
        rows = labels == level
        middle = np.median(rest[rows & inside if inside[rows].any() else rows], axis=0)
        change[:, count:] -= np.outer(change[:, level], middle)
    if count < width - 1:
        rest = design @ change[:, count:-1]
        sizes = np.maximum(np.abs(rest).max(axis=1), 1.0)
        weights = np.where(inside, np.minimum(10 / sizes, 1.0), _TRIMMED_WEIGHT / sizes)
        rest *= weights[:, None] / np.sqrt(len(kept))
        _, spreads, axes = np.linalg.svd(rest, full_matrices=False)
        white = axes.T / np.maximum(spreads, 1e-6)
        # As in a frame, the axes are those of all the rows, so a distant cluster lies along one.
        rotation = frame.principal_axes(design @ change[:, count:-1] @ white)
        change[:, count:-1] = change[:, count:-1] @ white @ rotation
    return change
