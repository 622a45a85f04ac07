"""Branch and bound: one driver, and the trees that it runs.

- `boxes` branches on the hyperplane's coefficients, for many rows in few columns.
- `rows` branches on which rows are kept, for few rows in many columns.
- `subsets` branches on which predictors are used, for `max_features` and `l0`.
- `assignments` branches on which of many hyperplanes each row belongs to.
"""
