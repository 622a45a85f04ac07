"""Branch and bound over the hyperplane to which each row belongs."""
