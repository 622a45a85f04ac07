"""Convex regression with inequalities, a cone and a penalty, and for criteria that have no λ."""
