"""A fit in words, as text or HTML."""
