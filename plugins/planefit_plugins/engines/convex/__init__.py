"""Convex regression, and the certificate that turns its multipliers into a bound."""
