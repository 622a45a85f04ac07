"""Closing the boxes that halving does not: by a problem with fewer columns, or by enumeration."""
