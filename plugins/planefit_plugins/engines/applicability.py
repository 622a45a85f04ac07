"""What formulations say of the problems that they take and decline, worded once."""

import planefit

#: The kinds of problem that a formulation must declare among its options.
SIGNED, TWO_CLASSES = "signed_lambdas", "two_classes"
EXTENSIONS = frozenset({SIGNED, TWO_CLASSES})
#: A plan that hands each hyperplane's rows to core honours all the others that core's plans do.
EVERY_OPTION = frozenset({
    "count", "sample_weight", "equalities", "inequalities", "normal_within", "parallel_to",
    "max_features", "l0", "terms", "l1", "l2",
})  # fmt: skip


def is_extended(problem: planefit.Problem) -> bool:
    """Say whether the criterion is not a monotone function of the sizes |β0 + w·x|."""
    return bool(problem.options & EXTENSIONS)


def not_ordered(problem: planefit.Problem) -> str | None:
    """Say so if the criterion is not Σ λ ε^p."""
    return None if problem.ordered else "the criterion is not of the form Σ λ ε^p"


def not_reweightable(problem: planefit.Problem) -> str | None:
    """Say so if the criterion is none of Σ λ ε^p, a separable loss and the M-scale of one."""
    known = isinstance(problem.aggregator, planefit.SeparableLoss | planefit.MScale)
    return None if known else not_ordered(problem)


def not_convex(problem: planefit.Problem) -> str | None:
    """Say so if the criterion is not convex in the residuals."""
    if problem.ordered and not problem.weights.non_decreasing:
        return "λ is not non-decreasing"
    return not_ordered(problem)


def not_polytope(problem: planefit.Problem, most: int) -> str | None:
    """Say so if the residual's ball is not a polytope of at most so many extreme directions."""
    if (count := problem.residual.extreme_point_count(problem.d)) is None:
        return "the residual's ball is not a polytope"
    return f"the ball has more than {most} extreme directions" if count > most else None


def not_squares(problem: planefit.Problem) -> str | None:
    """Say so if the criterion is not the plain sum of squares."""
    if problem.ordered and not (problem.weights.constant and problem.weights.p == 2):
        return "the criterion is not the sum of all squares"
    return not_ordered(problem)


def not_many(problem: planefit.Problem) -> str | None:
    """Say so if one hyperplane is wanted."""
    return None if problem.count > 1 else "it is for several hyperplanes"
