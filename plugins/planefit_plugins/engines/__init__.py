"""The numerics that native formulations share."""
