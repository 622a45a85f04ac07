"""Distances to a hyperplane."""
