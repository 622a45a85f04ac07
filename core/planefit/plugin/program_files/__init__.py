"""A `Program` as an LP or MPS file.

These writers are ours because core may import no solver. A solver's own writer also needs that
solver installed, and holds only what it can solve: HiGHS has no cones or indicators. These write
the same file for every backend, in the dialect that HiGHS, SCIP and Gurobi all read, with every
digit kept.
"""
