"""The ℓτ distance, whose dual norm is ℓν with 1/τ + 1/ν = 1."""

import math
from numbers import Real
from typing import ClassVar

import numpy as np

import planefit
from planefit.numerics import TINY, Floats


class LTau(planefit.Residual):
    """The exact ℓτ distance, for any τ from 1 to inf."""

    name = "ltau"
    pattern = r"l(?P<tau>-?[0-9]*\.?[0-9]+(?:e[+-]?[0-9]+)?|inf)"
    examples = ("l2", "l1", "linf", "l1.5")
    hints: ClassVar = {
        "deming": "for Deming regression use the residual l2, and give each column's error "
        'standard deviation as its scale: fit(points, "l2", scale=[0.5, 2.0])'
    }
    tau: float
    nu: float

    def __init__(self, tau: float) -> None:
        if isinstance(tau, bool) or not isinstance(tau, Real) or not tau >= 1:
            raise planefit.InputError(
                f"tau (τ) must be at least 1, not {tau!r}: below 1, ℓτ is not a norm"
            )
        self.tau = float(tau)
        self.nu = math.inf if tau == 1 else 1.0 if tau == math.inf else self.tau / (self.tau - 1)

    def spec_label(self) -> str:
        # The short form that everyone writes: l2 for ltau:tau=2.0.
        return f"l{self.tau}".removesuffix(".0")

    def dual_norm(self, w: Floats) -> Floats:
        if self.nu == 2 and w.ndim == 1:
            return np.asarray(math.hypot(*w.tolist()))
        # With the short axis first, each reduction is a few long vector operations.
        sizes = np.abs(w.T if w.ndim <= 2 else np.moveaxis(w, -1, 0), order="C")
        if self.nu == 1:
            return np.asarray(sizes.sum(axis=0))
        top = sizes.max(axis=0)
        if self.nu == math.inf:
            return np.asarray(top)
        # Dividing by the largest entry keeps the powers finite for any ν and any units.
        ratios = sizes / np.maximum(top, TINY)
        return np.asarray(top * (ratios**self.nu).sum(axis=0) ** (1 / self.nu))

    def direction(self, w: Floats) -> Floats:
        sizes = np.abs(w)
        if self.nu == math.inf:
            largest = np.arange(w.shape[-1]) == np.argmax(sizes, axis=-1)[..., None]
            return np.asarray(np.sign(w) * largest)
        if self.nu == 1:
            return np.sign(w)
        ratios = sizes / np.maximum(sizes.max(axis=-1, keepdims=True), TINY)
        total = np.maximum((ratios**self.nu).sum(axis=-1, keepdims=True), TINY)
        return np.asarray(np.sign(w) * ratios ** (self.nu - 1) / total ** (1 / self.tau))

    def extreme_point_count(self, d: int) -> int | None:
        return d if self.nu == math.inf else 2 ** (d - 1) if self.nu == 1 else None

    def extreme_points(self, d: int) -> Floats:
        if self.nu == math.inf:
            return np.eye(d)
        if self.nu != 1:
            return super().extreme_points(d)
        return np.asarray(1.0 - 2 * (np.arange(2 ** (d - 1))[:, None] >> np.arange(d) & 1))

    def dual_exponent(self) -> float:
        return self.nu

    def is_euclidean(self, d: int) -> bool:
        return self.tau == 2

    def euclidean_factor(self, d: int) -> Floats | None:
        return np.eye(d) if self.tau == 2 else None


@planefit.hookimpl
def planefit_residuals() -> list[type[planefit.Residual]]:
    return [LTau]
