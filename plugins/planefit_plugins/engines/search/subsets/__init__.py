"""The search over supports: the sets of predictors that may have a non-zero coefficient."""
