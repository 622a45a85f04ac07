"""Solvers of programs."""
