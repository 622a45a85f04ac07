"""`planefit compile`: small fits that between them call every kernel.

A kernel is compiled for the types that its caller passes, so the surest way to compile what a fit
needs is to run one. Each problem here is solved by every native plan that applies to it, which
covers a new plan or kernel unasked. A test fails if any kernel is left out.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import planefit
from planefit.numerics import Floats

# One of each structure that plans tell apart: a trimmed sum of squares, of another power and with a
# gap below, one rank, a convex λ, and separable losses with and without a corner.
_CRITERIA = (
    "lts", "anti-kcentrum", "trimmed:low=2,high=3", "lms", "kcentrum", "truncated:threshold=1",
    "tukey:threshold=1",
)  # fmt: skip
_RESIDUALS = ("vertical", "l2", "l1", "l3")
# Few enough for any plan to finish at once, and enough for the heuristics to work on samples.
_FEW_ROWS, _MANY_ROWS = 12, 5000
# The proofs need not be sharp.
_TOL = 1e-3


def _points(n: int, d: int) -> Floats:
    """Return a noisy hyperplane, with a fifth of the rows off it."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-10, 10, (n, d))
    points[:, -1] = points[:, :-1].sum(axis=1) + rng.normal(0, 0.3, n)
    points[::5, -1] += rng.uniform(5, 20, len(points[::5]))
    return points


def _problems() -> Iterator[tuple[Floats, str, str, dict[str, Any]]]:
    few = _points(_FEW_ROWS, 3)
    for criterion in _CRITERIA:
        for residual in _RESIDUALS:
            yield few[:, 1:], residual, criterion, {}
        yield few, "vertical", criterion, {}
        yield _points(_MANY_ROWS, 2), "l2", criterion, {}
    for options in (
        {"sample_weight": np.linspace(1, 2, _FEW_ROWS)},
        {"bounds": {0: (None, 0.5)}},
        {"fit_intercept": False},
        {"normal_within": ((0, 0, 1), 80)},
        {"penalty": "l1:alpha=0.1"},
        {"penalty": "l2:alpha=0.1"},
        {"max_features": 1},
    ):
        yield few, "vertical", "lts", options
    yield few[:, 1:], "vertical", "s", {}  # the heuristic has a kernel for M-scales
    coded = _points(4 * _FEW_ROWS, 3)
    coded[:, 0] = coded[:, 0] > 0
    yield coded, "vertical", "lts", {}
    for residual in ("vertical", "l2"):
        yield few[:8, 1:], residual, "sos", {"count": 2}


def run_every_kernel() -> None:
    """Compile or load each kernel in this process."""
    for points, residual, criterion, options in _problems():
        solve: Any = planefit.fit_many if "count" in options else planefit.fit
        model = {"points": points, "residual": residual, "aggregator": criterion, **options}
        plans = planefit.explain(**model, backend="native")
        names = [plan.formulation for plan in plans if plan.applies]
        for name in names if len(points) <= _FEW_ROWS else names[:1]:
            with warnings.catch_warnings(action="ignore", category=planefit.PlanefitWarning):
                fit = solve(**model, formulation=name, tol=_TOL)
            if fit.stop_reason == "interrupted":
                raise KeyboardInterrupt
    # Batches have kernels of their own.
    planefit.fit_each([_points(4 * _FEW_ROWS, 3)], "l2", "lts", tol=_TOL)


@planefit.hookimpl
def planefit_compile() -> str:
    from planefit_plugins.engines import compiled, kernel_cache

    run_every_kernel()
    folders = kernel_cache.publish(compiled.caches)
    if not folders:
        raise planefit.PlanefitError(
            "no folder can hold the compiled kernels; set NUMBA_CACHE_DIR to one that is writable"
        )
    return f"The kernels are compiled, in {' and '.join(map(str, folders))}"
