"""The S-estimator and the MM-estimator, with Tukey's bisquare: they estimate their own scale."""

from functools import cache
from typing import ClassVar

import numpy as np

import planefit
from planefit_plugins.aggregators.keys import number
from planefit_plugins.aggregators.m_estimators import Tukey

# With this threshold the bisquare has a mean of 1/2 on standard normal noise, so the scale
# estimates the standard deviation.
_CONSISTENT = 1.54764
# The threshold with an efficiency of 95%, to the digits that are in common use.
_USUAL_EFFICIENCY, _USUAL_THRESHOLD = 0.95, 4.685061


class SEstimator(planefit.MScale):
    """The S-estimator: the least bisquare M-scale of the distances. Half may be outliers."""

    name = "s"
    examples = ("s",)

    def unit_loss(self) -> planefit.SeparableLoss:
        return Tukey(_CONSISTENT)


class MMEstimator(planefit.TwoStage):
    """The MM-estimator: a bisquare descent from s, as robust as s and nearly as precise as sos."""

    name = "mm"
    examples = ("mm", "mm:efficiency=0.85")
    hints: ClassVar = {"lmrob": 'R\'s lmrob is the aggregator mm: fit(points, aggregator="mm")'}

    def __init__(self, efficiency: float = _USUAL_EFFICIENCY) -> None:
        # The S-estimate itself has 0.287, and a smaller threshold would lose its breakdown point.
        self.efficiency = number("efficiency", efficiency, "from 0.3 to 0.999", 0.3, 0.999)

    def initial(self) -> planefit.MScale:
        return SEstimator()

    def unit_loss(self) -> planefit.SeparableLoss:
        usual = self.efficiency == _USUAL_EFFICIENCY
        return Tukey(_USUAL_THRESHOLD if usual else threshold_for(self.efficiency))


@cache
def threshold_for(efficiency: float) -> float:
    """Return the bisquare's threshold with this efficiency on standard normal noise.

    The efficiency is (E ψ′)² / E ψ², where E ψ′(x) = E x·ψ(x) by parts. It rises with the
    threshold.
    """
    from scipy.optimize import brentq

    # Gauss-Legendre quadrature over [−threshold, threshold], beyond which ψ is 0.
    u, weights = np.polynomial.legendre.leggauss(100)
    psi = u * (1 - u**2) ** 2

    def excess(threshold: float) -> float:
        x = threshold * u
        mass = threshold * weights * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
        return float((mass @ (x * psi)) ** 2 / (mass @ psi**2)) - efficiency

    return float(brentq(excess, 1.0, 20.0))


@planefit.hookimpl
def planefit_aggregators() -> list[type[planefit.Aggregator]]:
    return [SEstimator, MMEstimator]
