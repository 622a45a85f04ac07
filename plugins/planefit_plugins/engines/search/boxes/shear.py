"""A shear of the coordinates, after which a tight cluster of outliers lies on the last axis.

The hyperplanes through such a cluster form a thin sheet, and each side of a box that cuts across
the sheet must be refined to its thickness. After the shear, only one side does.
"""

import numpy as np

from planefit.numerics import Floats, upper_median

# An outlier lies this many typical residuals away, and a cluster has at least this share of the
# rows.
_OUTLYING = 5.0
_SHARE = 0.05
# The shear must leave the inliers nearly white, and take at least half off the outliers' size.
_STEEPEST = 0.3
_LEFT = 0.5


def shear_of(sample: Floats, first: int) -> Floats | None:
    """Return the multiple of the last column to subtract from each other, if there is a cluster.

    `sample` holds some rows of the design. The columns before `first` are left alone.
    """
    outliers = sample[np.abs(sample[:, -1]) > _OUTLYING]
    if len(outliers) < max(2, _SHARE * len(sample)) or first >= sample.shape[1] - 1:
        return None
    others, last = outliers[:, first:-1], outliers[:, -1:]
    slopes = upper_median(others / last)
    sizes = np.column_stack([np.abs(z).sum(axis=1) for z in (others, others - last * slopes)])
    before, after = upper_median(sizes)
    if not (np.abs(slopes).max() <= _STEEPEST and after <= _LEFT * before):
        return None
    return np.concatenate([np.zeros(first), slopes, [0.0]])
