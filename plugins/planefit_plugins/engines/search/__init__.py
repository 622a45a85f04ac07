"""Branch and bound: one driver, and the trees that it runs."""
