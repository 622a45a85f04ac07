"""Convex regression along a direction, and the certificate that turns its multipliers into a bound.

`solve` is the entry point, and chooses among the methods. `certificate` bounds the optimum from
what any of them returns. `regression` runs the two on a `Problem`.

The words that these modules use:

- θ = (θ0, v) is a hyperplane in a `planefit.Frame`, and `design @ θ` gives its residuals.
- A *slice* is the set of θ on which along·v has one value. The norm of the normal is taken to be
  constant there, so residuals stand for distances and the problem is a convex regression.
- A *minorant* is a linear function that lies below the objective, and a *cut* is one that touches
  it: a tangent plane.
- F(r) = (Σ λ_i |r|_(i)^p)^(1/p) is the p-th *root* of the criterion. It is a norm if λ never falls.
"""
