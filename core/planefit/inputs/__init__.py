"""From the arguments of `fit` to a checked `Problem`.

`build.build_problem` is the way in, and `options.Options` lists what a user may add to a problem.
Each other module checks one kind of argument, and raises an `InputError` that names the remedy.
"""
