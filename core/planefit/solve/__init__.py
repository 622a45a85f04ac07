"""From a `Problem` to a checked answer: rank the plans, run the best, and verify it."""
