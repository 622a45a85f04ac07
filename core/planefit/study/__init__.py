"""From fits to a choice of model: comparison, cross-validation and the scikit-learn estimator."""
