"""Criteria that estimate the scale of the noise: M-scales, and the estimators that start there."""
