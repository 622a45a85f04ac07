"""Every BLAS has one thread during a fit, whenever it was loaded, and gets its own back."""

import json
import os
import subprocess
import sys

import pytest

# It must run in a new process, in which SciPy is not loaded yet.
SCRIPT = """
import json, sys
import planefit
from threadpoolctl import threadpool_info

def threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

class Spy(planefit.Formulation):
    name = "spy"
    declines = lambda *_: None
    cost = lambda *_: 0

    def solve(self, problem, context):
        with planefit.setting_up():
            import scipy.linalg
        seen.append(threads())
        return context.solve(problem)

points, seen = [[0, 0], [1, 2], [2, 1], [3, 5]], [threads()]
planefit.fit(points)
assert "scipy.linalg" not in sys.modules
if sys.argv[1] == "between fits":
    import scipy.linalg
planefit.fit(points, formulation=Spy())
print(json.dumps([*seen, threads()]))
"""


@pytest.mark.parametrize("when", ["between fits", "during a fit"])
def test_a_blas_that_is_loaded_after_the_first_fit_is_limited_too(when):
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT, when], env=variables)
    before, during, after = json.loads(output)
    if before != [2]:
        pytest.skip("it needs two cores, and a NumPy with OpenBLAS")
    assert (during, after) == ([1] * len(after), [2] * len(after))
