"""What is computed from a fit: goodness of fit, outliers, refits and intervals."""
