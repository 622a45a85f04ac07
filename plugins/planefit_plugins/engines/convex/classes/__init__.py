"""The convex problems of two classes: one for each facet of a ball, and the widest margin."""
