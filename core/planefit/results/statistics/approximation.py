"""What a fit in an approximate distance says about the distance that it approximates."""

from dataclasses import dataclass

import numpy as np

from planefit.numerics import Floats
from planefit.problem.plane import Plane
from planefit.problem.problem import Problem


@dataclass(frozen=True)
class Approximation:
    """Bounds on the optimum in the target distance, such as ℓτ."""

    #: No hyperplane has a smaller objective in the target distance.
    lower: float
    #: The objective of this fit's hyperplane in the target distance.
    upper: float
    #: Σ (d_target − d)² / d_target over the rows.
    sd: float
    #: The radius of the largest target dual ball inside the dual ball in use: the paper's r_P.
    inner_radius: float
    #: The radius of the smallest target dual ball around it: the paper's R_Q.
    outer_radius: float


def approximation(
    problem: Problem, plane: Plane, distances: Floats, lower_bound: float
) -> Approximation | None:
    """Return bounds in the distance that the residual approximates, or None if there is none.

    `plane` has dual norm 1, `distances` are its own, (n,), and `lower_bound` is the fit's.
    """
    declared = problem.residual.approximates()
    if declared is None:
        return None
    target, inner, outer = declared
    # inner·N(w) ≤ N_target(w) ≤ outer·N(w), so every target distance is at least ε / outer.
    target_distances = distances / target.dual_norm(plane.normal)
    # Each distance is N_target(w) times the target distance, which gives SD in closed form.
    sd = np.sum(np.abs(target_distances)) * (1 - target.dual_norm(plane.normal)) ** 2
    lower = lower_bound / outer**problem.weights.p if problem.ordered else 0.0
    if problem.penalty is not None:
        lower = min(lower, lower_bound)  # the penalty is the same in both distances
    upper = float(problem.loss(target_distances)) + problem.penalty_cost(plane)
    return Approximation(min(lower, upper), upper, float(sd), inner, outer)
