"""An estimator of two stages, on which to try a formulation that lists the option "local"."""

import numpy as np

from planefit.numerics import Floats
from planefit.problem.losses import SeparableLoss
from planefit.problem.scaled.m_scale import MScale
from planefit.problem.scaled.two_stage import TwoStage


class _Capped(SeparableLoss):
    name = "capped"

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold

    def rho(self, sizes: Floats) -> Floats:
        return np.minimum(sizes, self.threshold) ** 2


class _CappedScale(MScale):
    name = "capped-scale"

    def unit_loss(self) -> SeparableLoss:
        return _Capped(1.0)


class TwoTruncations(TwoStage):
    """The M-scale of truncated squares, and then a descent at three times its threshold."""

    name = "two-truncations"

    def initial(self) -> MScale:
        """Return the M-scale."""
        return _CappedScale()

    def unit_loss(self) -> SeparableLoss:
        """Return the loss of the descent."""
        return _Capped(3.0)
