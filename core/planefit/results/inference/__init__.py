"""Standard errors, intervals and tests for a fit. docs/inference.md states the methods.

`choice` picks a method from the criterion's declared structure, or refuses. Every method works in
a `chart` of the hyperplanes near the fit, and returns a `Spread`. `table` shows that to the user.
"""
