"""The one record of the options that change a problem.

docs/contributing.md lists the steps that add one. The step that matters most is to let
`Problem.options` name it, so that a formulation which does not know it declines the problem.

`explain` and `compare` take whatever is listed here. The settings, which say only how to solve a
problem, are in `plugin.settings`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class Options:
    """The options as the user gave them, not yet checked. `planefit.fit` documents each."""

    bounds: object = None
    constraints: object = None
    fit_intercept: object = True
    normal_within: object = None
    parallel_to: object = None
    sample_weight: object = None
    scale: object = None
    max_features: object = None
    penalty: object = None


OPTION_NAMES = tuple(field.name for field in fields(Options))


def options_in(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick every option out of a function's `locals()`, or an estimator's parameters."""
    return {name: arguments[name] for name in OPTION_NAMES}
