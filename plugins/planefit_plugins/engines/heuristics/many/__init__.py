"""Several hyperplanes that share the rows: a heuristic at scale, and a proof for few rows."""
