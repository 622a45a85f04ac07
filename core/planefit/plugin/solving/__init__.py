"""What every backend needs around its solver, for the built-in ones and for a stranger's alike.

Three names are public. `checked_solve` scales a program, calls the solver and audits its answer.
`SolverRun` carries the time limit, Ctrl-C and the solver's output. `dual_bound` turns multipliers
into a lower bound. Nothing here imports a solver, and `import planefit` loads none of it.
"""
