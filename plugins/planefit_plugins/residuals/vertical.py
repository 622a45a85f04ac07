"""The residual of classical regression: N(w) = |w_response|."""

import numpy as np

import planefit
from planefit.numerics import Floats


class Vertical(planefit.Residual):
    """The distance along the response's axis."""

    name = "vertical"
    examples = ("vertical",)
    reads_points = False
    _response = -1

    def bind(self, points: Floats, response: int) -> "Vertical":
        bound = Vertical()
        bound._response = response
        return bound

    def dual_norm(self, w: Floats) -> Floats:
        return np.abs(w[..., self._response])

    def direction(self, w: Floats) -> Floats:
        direction = np.zeros(w.shape)
        direction[..., self._response] = np.copysign(1.0, w[..., self._response])
        return direction

    def extreme_point_count(self, d: int) -> int:
        return 1

    def extreme_points(self, d: int) -> Floats:
        return np.eye(1, d, self._response % d)


@planefit.hookimpl
def planefit_residuals() -> list[type[planefit.Residual]]:
    return [Vertical]
