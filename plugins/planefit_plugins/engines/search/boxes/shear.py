"""Leaning a frame so that a cluster of bad leverage points lies on its last axis.

The planes through such a cluster form a thin sheet, and each side of a box that cuts across the
sheet must be refined to its thickness. After the shear, one side fewer does.
"""

import numpy as np

import planefit

# The shear must leave the inliers nearly white, and remove at least half the column's spread.
_STEEPEST = 0.3
_EXPLAINED = 0.5
# A row counts as no further than this from the centre of the predictors.
_FAR = 50.0


def sheared(frame: planefit.Frame) -> planefit.Frame:
    """Subtract from the widest predictor what the last column explains of it, if that is much."""
    # A penalty has a sharp bound only where N is constant, as it is on the last face unsheared.
    if frame.design.shape[1] < 3 or frame.problem.penalty is not None:
        return frame
    pair = frame.design[:: max(1, len(frame.design) // 1000), -2:]
    wide, last = (pair / np.maximum(np.abs(pair[:, :1]) / _FAR, 1.0)).T
    slope = (wide @ last) / (last @ last)
    if not (abs(slope) <= _STEEPEST and slope * (wide @ last) >= _EXPLAINED * (wide @ wide)):
        return frame
    change = np.eye(frame.design.shape[1])[:, 1:]
    change[-1, -2] = -slope
    return frame.mixed(change)
