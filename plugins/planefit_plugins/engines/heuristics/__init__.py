"""Good fits without a proof, by reweighted least squares from many starts.

The words that these modules use:

- θ = (θ0, v) is a hyperplane in a `planefit.Frame`, and N(v) is the dual norm of its normal.
- A *fit* is `count` hyperplanes, so a batch of fits is an array (fits, count, width).
- A *concentration step* refits by least squares to the rows that a fit explains best, as in
  FAST-LTS. With general row weights it is a step of iteratively reweighted least squares (IRLS).
- An *elemental* start passes through just enough random rows to determine it, as in RANSAC.
- `root` and `roots` are p-th roots of objectives. They rank fits alike, and do not overflow.
"""
