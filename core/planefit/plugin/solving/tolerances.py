"""The tolerances that are asked of a solver, and those to which its answers are held."""

#: Asked of a solver for rows, bounds, integrality and reduced costs. At the usual 1e-6, a big M of
#: 1e5 lets a binary that counts as 0 relax its row by 0.1. Gurobi accepts nothing below 1e-9.
REQUESTED = 1e-9
#: The most by which a returned point may break a row, relative to the row's terms. Solvers meet
#: their tolerances on a scaled and presolved model, so this is wider than `REQUESTED`.
ACCEPTED_VIOLATION = 1e-6
#: The most by which multipliers may break a dual row, relative to its terms, and still give a
#: bound. It is wider than `REQUESTED` for the same reason.
ACCEPTED_DUAL_VIOLATION = 1e-7
#: The relative gap below which a solver's tolerances, and not its search, set the accuracy.
ACCURACY = 1e-6
