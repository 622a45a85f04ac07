"""Signed λ and two classes: problems whose objective can be 0 with rows off the hyperplane."""
