"""Branch and bound over the rows that are kept, for few rows in many columns."""
