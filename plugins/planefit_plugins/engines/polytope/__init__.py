"""The expanding polytope, which proves a convex criterion under a norm that is not polyhedral."""
