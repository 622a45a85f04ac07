"""From a fit to a decision: comparison, resampling, strips, plots and the estimator."""
