"""A separable loss with its distances measured in units of a scale."""

import numpy as np

from planefit.numerics import Floats
from planefit.problem.losses import SeparableLoss


class ScaledLoss(SeparableLoss):
    """Σ sample_weight·ρ(ε / scale), for the ρ of another loss."""

    name = "scaled"

    def __init__(self, unit: SeparableLoss, scale: float, sample_weight: Floats | float) -> None:
        self.unit, self.scale, self.sample_weight = unit, scale, sample_weight
        self.p, self.threshold = unit.p, unit.threshold * scale

    def rho(self, sizes: Floats) -> Floats:
        return self.unit.rho(self._in_units(sizes))

    def weight(self, sizes: Floats) -> Floats:
        return self.unit.weight(self._in_units(sizes)) / np.float64(self.scale) ** self.p

    def _in_units(self, sizes: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return sizes / self.scale
