"""The tolerances that the backends share."""

#: Asked of a solver for rows, bounds and integrality. At the usual 1e-6, a big M of 1e5 lets a
#: binary that counts as 0 free its row by 0.1.
FEASIBILITY = 1e-9
#: Asked of a solver for reduced costs.
OPTIMALITY = 1e-9
#: The most by which a returned point may break a row, as a share of the row's terms. Solvers
#: meet their tolerances on a scaled and presolved model, so this is wider than `FEASIBILITY`.
ACCEPTED_VIOLATION = 1e-6
#: The most by which multipliers may break a dual row, as a share of its terms, and still give
#: a bound. It is wider than `OPTIMALITY` for the same reason.
ACCEPTED_DUAL_VIOLATION = 1e-7
#: The share by which a bound may overshoot, which every backend declares. Solvers work to a
#: hundredth of it, but a bound is accepted from multipliers that are off by this much.
OVERSHOOT = ACCEPTED_DUAL_VIOLATION
#: The gap below which a solver's tolerances, and not its search, set the accuracy.
ACCURACY = 1e-6
