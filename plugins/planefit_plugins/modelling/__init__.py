"""What the formulations that write programs for a solver share.

A program is put together from independent parts:

- `normalisation` fixes the scale of β, by holding the dual norm (`dual_norm`) of its normal at 1.
- `model` ties distance variables to the rows, and `assignment` does so for many hyperplanes.
- A formulation orders those distances, usually through `ordering`, and `powers` raises them to p.
- `cones` splits the user's constraints into convex cases, `constraints` writes one case, and
  `penalty` adds the penalty.
- `big_m` derives the units, the variables' bounds and the big Ms from an incumbent.

`formulation` is the base class. It asks `choice` which variants of the parts a backend accepts,
`running_time` how long they will take, and `driver` to solve the programs and combine their
bounds. `builder` assembles the sparse matrices.

Throughout, θ is a hyperplane in the whitened coordinates of a `planefit.Frame`, r = design @ θ are
the signed distances, and ε_i ≥ |r_i| are the variables that stand for their sizes.
"""
