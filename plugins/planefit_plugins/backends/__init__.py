"""The built-in backends: each hands a `planefit.Program` to one solver.

They scale, audit and interrupt through `planefit.checked_solve`, as a stranger's backend can.
"""
