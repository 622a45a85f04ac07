"""A `Program` as an LP or MPS file."""
