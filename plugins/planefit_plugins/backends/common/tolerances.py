"""The tolerance that the built-in backends declare."""

#: The fraction of the objective by which a bound may overshoot. Solvers are asked for a hundredth
#: of it (`planefit.SolverRun.tolerance`), but they meet that on a scaled and presolved model. So a
#: bound is accepted from multipliers that break a dual row by this fraction of its terms.
BOUND_TOLERANCE = 1e-7
