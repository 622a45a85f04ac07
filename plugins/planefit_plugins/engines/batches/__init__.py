"""The engines for a `Batch`: many small sets, prepared together so as to share the overhead."""
