"""The heuristic for many hyperplanes, among which each row goes to the nearest."""
