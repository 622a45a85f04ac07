"""What the formulations that write programs share.

A program is three independent choices. A chart (`charts`) normalises β, a formulation orders the
distances by writing into a `model`, and `powers` raises them to p. Constraints split a chart
into `pieces`, which `fences` encloses, and `prices` adds a penalty. `recipe` picks among the
variants for a backend, and `driver` solves the programs and turns their bounds into one.
"""
