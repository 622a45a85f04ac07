"""The options that shrink or drop coefficients: `max_features` and `penalty`."""

from numbers import Integral
from typing import Literal, cast

from planefit.errors import InputError, unknown
from planefit.plugin import specs
from planefit.problem.penalty import Penalty

_PENALTIES = ("l0", "l1", "l2")
#: α must be below this, so that α times the number of columns is finite.
_ALPHA_LIMIT = 1e300


def max_features_of(max_features: object, terms: int) -> int | None:
    """Return the most terms that a fit may use, or None if that is all of them."""
    if max_features is None:
        return None
    if (
        isinstance(max_features, bool)
        or not isinstance(max_features, Integral)
        or int(max_features) < 0
    ):
        raise InputError(f"max_features must be a whole number, 0 or more, not {max_features!r}")
    return int(max_features) if int(max_features) < terms else None


def penalty_of(spec: object, response: int) -> Penalty | None:
    """Read a spec such as "l1:alpha=0.5". An α of 0 is no penalty."""
    if spec is None:
        return None
    if not isinstance(spec, str):
        raise InputError(f"penalty must be a spec such as 'l1:alpha=0.5', not {spec!r}")
    kind, keywords = specs.parse(spec)
    if kind not in _PENALTIES:
        raise unknown("penalty", kind, _PENALTIES)
    alpha = keywords.pop("alpha", None)
    if keywords:
        raise unknown(f"key of the penalty {kind}:", min(keywords), ["alpha"])
    if not isinstance(alpha, int | float) or not 0 <= alpha < _ALPHA_LIMIT:
        raise InputError(
            f"the penalty needs an alpha that is at least 0 and below {_ALPHA_LIMIT:g}, as in "
            f"'{kind}:alpha=0.5'"
        )
    return (
        Penalty(cast('Literal["l0", "l1", "l2"]', kind), float(alpha), response) if alpha else None
    )
