"""Ways to solve a fitting problem."""
