"""The fields of `planefit fit --json`. Each is the result's attribute of the same name."""

from typing import Any

from planefit.errors import InputError
from planefit.results.fit import Fit
from planefit.results.many_fit import ManyFit

FIT_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "gcod", "eps90",
    "names", "response", "intercept", "coef", "beta", "normal", "offset", "marginal_variation",
    "approximation", "plan", "distances", "residuals", "inliers",
)  # fmt: skip
MANY_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "gcod", "plan", "fits",
    "labels", "distances", "residuals",
)  # fmt: skip
# For each of many hyperplanes, the omitted keys would be mostly null, or repeat the whole's.
_PART_KEYS = [key for key in FIT_KEYS if key not in ("plan", "distances", "residuals", "inliers")]


def result_fields(result: Fit | ManyFit) -> dict[str, Any]:
    """Return the attributes by name, with None for those that the result does not define."""
    if isinstance(result, Fit):
        return {key: _attribute(result, key) for key in FIT_KEYS}
    fits = [{key: _attribute(fit, key) for key in _PART_KEYS} for fit in result.fits]
    return {key: getattr(result, key) for key in MANY_KEYS} | {"fits": fits}


def _attribute(fit: Fit, key: str) -> object:
    try:
        return getattr(fit, key)
    except InputError:  # a hyperplane parallel to the response's axis has no `coef`, for example
        return None
