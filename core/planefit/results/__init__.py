"""What users are handed, and the ways to read, draw and store it."""
