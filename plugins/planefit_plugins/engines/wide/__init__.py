"""Fits on many columns that never form a d × d matrix, as a `Frame` does.

`penalised` solves and proves the lasso, ridge and their robust relatives, on the data of `design`
and with the bound of `certificate`. `reduction` gives any other problem fewer columns.
"""
