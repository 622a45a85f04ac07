"""Criteria that weigh the sorted distances."""
