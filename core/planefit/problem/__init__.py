"""What is to be minimised: the points, the residual, the aggregator and the options."""
