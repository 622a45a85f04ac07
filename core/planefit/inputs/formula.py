"""`formula=`: the table and the weights that it gives a problem."""

from dataclasses import replace

import numpy as np

from planefit.conversion import Table
from planefit.errors import InputError, warn
from planefit.formula.design import Design
from planefit.inputs.options import Options
from planefit.inputs.weighting import weights_of
from planefit.numerics import Floats
from planefit.problem.problem import Problem


def formula_table(
    points: object, formula: object, sample_weight: object, response: object, missing: str
) -> tuple[Design, Table, Floats | None]:
    """Return the design, its columns with the response last, and each row's weight."""
    from planefit.formula import matrix

    if not (isinstance(response, int) and response == -1):
        raise InputError("the formula names the response, before its ~; leave response out")
    reserved = [sample_weight] if isinstance(sample_weight, str) else []
    expansion = matrix.expansion_of(formula, points, reserved)
    given = expansion.raw.numbers(reserved[0]) if reserved else sample_weight
    weights = weights_of(given, expansion.n, missing)
    wanted = np.ones(expansion.n, dtype=bool) if weights is None else weights > 0
    return *matrix.learn(expansion, wanted, missing), weights


def options_under(design: Design, given: Options) -> Options:
    """Return the options with the formula's choice of intercept. Refuse those that it rules out."""
    for name in ("normal_within", "parallel_to"):
        if design.shifts and getattr(given, name) is not None:
            raise InputError(
                f"{name} cannot go with a factor, whose coefficients the angle would count; use "
                "bounds on the slopes, or fit each level alone"
            )
    if design.intercept and design.shifts and not given.fit_intercept:
        raise InputError(
            "the formula codes its factors against an intercept, so leaving that out would hold "
            "the reference level at 0; start the terms with '0 +' instead"
        )
    return given if design.intercept else replace(given, fit_intercept=False)


def warn_of_slopes_by_level(problem: Problem) -> None:
    """Warn where a distance is measured along a column such as `group[T.b]:x`."""
    design = problem.design
    if design is None or problem.axis is not None:
        return
    from planefit.formula.terms import terms_with_factors

    for name, columns in terms_with_factors(design):
        if columns[0] not in design.shifts:
            warn(
                f"distances are also measured along the columns of {name!r}, so the fit depends on "
                "how the factor is coded; for a slope of its own in each level, fit each level "
                "alone or use the vertical residual"
            )
