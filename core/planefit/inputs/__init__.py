"""From the arguments that a user passes to a checked `Problem`."""
