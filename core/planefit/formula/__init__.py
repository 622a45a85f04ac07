"""Formulas such as "Gas ~ Insul * Temp": from a table's raw columns to a problem's columns.

formulaic expands the operators into terms, codes the factors to full rank, and computes the bases.
It would also pass whatever stands between the operators to `eval`, so it never sees that text:

- `syntax` reads each operand into a syntax tree, and refuses all but the listed `functions`.
- `terms` gives formulaic the formula with a placeholder for each operand.
- `evaluation` computes an operand by walking its tree. Nothing is compiled or evaluated by Python.
- `matrix` hands formulaic those values, and gets the columns.

What that learns from the rows is a `design.Design`, which holds only text and numbers.
"""
