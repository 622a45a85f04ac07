"""Kernels that decide whether a box can hold a hyperplane below the cutoff. See docs/bounds.md."""
