"""Results as strict JSON, for a program."""

import dataclasses
import json
import math
from typing import Any

import numpy as np

from planefit.errors import InputError
from planefit.results.fit import Fit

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


def dumps(value: object) -> str:
    """Return one line of ASCII, with null for NaN and infinity, which JSON lacks."""
    return json.dumps(_plain(value), allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value
