"""Branch and bound over boxes of hyperplanes, for any λ and any residual."""
