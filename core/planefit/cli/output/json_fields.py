"""Results as strict JSON, for a program."""

from typing import Any

from planefit.errors import InputError
from planefit.results.fit import Fit
from planefit.results.json_text import dumps as dumps

FIT_KEYS = (
    "status", "stop_reason", "objective", "lower_bound", "gap", "gcod", "eps90",
    "names", "response", "intercept", "coef", "beta", "normal", "offset", "marginal_variation",
    "approximation", "plan", "distances", "residuals", "inliers",
)  # fmt: skip


def fit_fields(fit: Fit) -> dict[str, Any]:
    """Return the fit's attributes by name, with None for those that it does not define."""
    fields: dict[str, Any] = {}
    for key in FIT_KEYS:
        try:
            fields[key] = getattr(fit, key)
        except InputError:
            fields[key] = None
    return fields
