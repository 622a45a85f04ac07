"""Convex regression along a direction, and the certificate that turns its multipliers into a bound.

`solve` is the entry point, and chooses among the methods. `certificate` bounds the optimum from
what any of them returns. `regression` runs the two on a `Problem`.
"""
