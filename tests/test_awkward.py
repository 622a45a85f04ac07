"""Awkward data have a defined result, under every family of plans."""

import itertools
import warnings

import numpy as np
import pytest

import planefit
from tests import oracles
from tests.instances import generate

pytestmark = pytest.mark.filterwarnings("error::planefit.PlanefitWarning")

CONVEX = ["sos", "sum", "max", "kcentrum", "sum:p=1.5", "blend", "quantile:q=0.3", "minsadbed"]
CONVEX += ["huber:delta=0.5"]
ROBUST = ["lts", "lms", "anti-kcentrum:k=0.7", "trimmed:low=1,high=2"]
SECONDS = 5


def fits(points, residual, aggregator, *, solvers=True, seconds=SECONDS, **options):
    """Return the fit of each native formulation that applies, and of one solver plan of each.

    A solver may refuse numbers that it cannot resolve, as long as it says so.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", planefit.PlanefitWarning)
        plans = planefit.explain(points, residual, aggregator, **options)
    chosen = {}
    for plan in plans:
        wanted = plan.backend == "native" or (solvers and plan.formulation != "ordering-mip")
        if plan.applies and wanted and plan.backend in ("native", "highs", "scip"):
            chosen.setdefault(plan.formulation, plan.backend)
    found = []
    for formulation, backend in chosen.items():
        try:
            found.append(
                planefit.fit(
                    points, residual, aggregator, formulation=formulation, backend=backend,
                    time_limit=None if backend == "native" else seconds, **options,
                )
            )  # fmt: skip
        except (planefit.NoPlanError, planefit.SolverError):
            if backend == "native":
                raise
    assert found
    return found


def noisy(n, d, seed=0):
    return generate(n, d, "y", seed) / 100


def test_a_vertical_line():
    for fit in fits([(0, 0), (5, 1), (5, 2), (5, 3), (5, 4)], "l2", "lts:k=4"):
        assert (fit.status, fit.objective) == ("optimal", 0)
        assert fit.beta.tolist() == [5, -1, 0]


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
@pytest.mark.parametrize("aggregator", [*CONVEX, *ROBUST, "truncated:threshold=1"])
def test_a_constant_response_comes_before_collinear_predictors(residual, aggregator):
    x = np.arange(9.0) ** 2 / 7
    with pytest.warns(planefit.PlanefitWarning, match="do not determine a hyperplane"):
        found = fits(np.column_stack([x, 2 * x, np.full(9, 0.1)]), residual, aggregator)
    for fit in found:
        assert (fit.status, fit.objective, fit.gcod) == ("optimal", 0, 1)
        assert (fit.intercept, *fit.coef) == (0.1, 0, 0)


@pytest.mark.parametrize(
    ("residual", "aggregator"),
    [("vertical", "lts"), ("l2", "lts"), ("l1", "lts"), ("vertical", "sum")],
)
def test_an_exact_line_and_one_outlier(residual, aggregator):
    x = np.arange(9) / 10
    points = np.column_stack([x, 0.3 + 0.7 * x + 5 * (x == 0.4)])
    for fit in fits(points, residual, aggregator):
        assert fit.status == "optimal" or not fit.plan.exact
        assert [fit.intercept, *fit.coef] == pytest.approx(
            [0.3, 0.7], 1e-12 if fit.plan.backend == "native" else 1e-6
        )


def named(points):
    return np.rec.fromarrays(points.T, names=[*"abcd"[: points.shape[1] - 1], "y"])


DEPENDENT = {
    "repeated": (lambda x: x[:, 0], "columns 'a', 'c'"),
    "constant": (lambda x: np.full(len(x), 0.3), "column 'c'"),
    "collinear": (lambda x: 1 + 0.1 * x[:, 0] - 3 * x[:, 1], "columns 'a', 'b', 'c'"),
}


@pytest.mark.parametrize("kind", DEPENDENT)
@pytest.mark.parametrize("aggregator", ["sos", "sum", "max", "quantile:q=0.3", "lts:k=7", "lms"])
def test_dependent_predictors(kind, aggregator):
    plain, (column, names) = noisy(10, 3), DEPENDENT[kind]
    points = named(np.insert(plain, 2, column(plain), axis=1))
    best = planefit.fit(plain, "vertical", aggregator).objective
    for residual in ("vertical", "l1", "l2"):
        with pytest.warns(planefit.PlanefitWarning, match=f"^{names}: constant, or det") as caught:
            found = fits(points, residual, aggregator)
        assert len(caught) >= len(found)
        for fit in found:
            assert fit.status == "optimal" or not fit.plan.exact
            if residual != "vertical":
                assert fit.distances.max() < 1e-13
            elif fit.plan.exact:
                assert fit.objective == pytest.approx(best, 2e-6)


@pytest.mark.parametrize("aggregator", ["lts", "lms"])
def test_a_code_that_most_rows_share(aggregator):
    points = noisy(40, 3)
    points[:, 1] = np.arange(40) % 5 == 0
    assert planefit.fit(points, "vertical", aggregator).status == "optimal"
    for residual in ("l1", "l2", "l3"):
        with pytest.warns(planefit.PlanefitWarning, match="^column 'b': enough rows to keep share"):
            found = fits(named(points), residual, aggregator)
        for fit in found:
            assert (fit.status, fit.objective) == ("optimal", 0)
            assert fit.beta.tolist() == [0, 0, -1, 0]


@pytest.mark.filterwarnings("ignore:.*enough rows to keep")
@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
@pytest.mark.parametrize("kind", ["one point", "ties"])
def test_repeated_points_and_ties(residual, kind):
    rng = np.random.default_rng(3)
    points = rng.integers(0, 4 if kind == "ties" else 30, (10, 2)).astype(float)
    if kind == "one point":
        points[5:] = points[5]
    for lambdas in (np.ones(10), np.arange(10) < 8, np.arange(10) == 7, np.arange(10) == 9):
        best = oracles.best_vertex(points, residual, lambdas)
        spec = f"ordered:lambdas={' '.join(str(int(x)) for x in lambdas)}"
        for fit in fits(points, residual, spec, solvers=residual != "l2"):
            if fit.plan.exact:
                assert fit.status == "optimal"
                assert fit.objective == pytest.approx(best, 2e-6, 1e-12)


@pytest.mark.filterwarnings("ignore:.*enough rows to keep")
@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("aggregator", ["sum", "max", "lts:k=0.75", "lms", "lqs:k=0.75"])
def test_many_repeated_points_and_ties_are_proved(residual, aggregator):
    if aggregator == "lms":  # it can keep the repeated point alone
        warnings.filterwarnings("ignore", "the kept rows do not determine")
    rng = np.random.default_rng(0)
    ratings, half = rng.integers(1, 6, (300, 2)), noisy(200, 2)
    half[100:] = half[0]
    for points in (ratings, half):
        assert planefit.fit(points, residual, aggregator).status == "optimal"


@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
@pytest.mark.parametrize(
    "aggregator", ["sos", "sum", "max", "blend", "lts", "lms", "truncated:threshold=0.002"]
)
def test_map_coordinates(residual, aggregator):
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 100, (10, 2))
    shift = np.array([5e5, 5e6, 300])
    far = np.column_stack([xy, xy @ [0.02, -0.05] + rng.normal(0, 1e-3, 10)]) + shift
    near = planefit.fit(far - shift, residual, aggregator)
    for fit in fits(far, residual, aggregator, solvers=residual == "vertical"):
        if fit.plan.exact:
            assert fit.status == "optimal"
            assert fit.objective == pytest.approx(near.objective, 2e-6)


@pytest.mark.parametrize("kind", [np.float32, np.int16, np.uint8])
@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts"])
def test_narrow_types_are_computed_in_float64(kind, aggregator):
    points = (noisy(10, 2) * 10 + 100).astype(kind)
    wide = fits(points.astype(float), "l1", aggregator, solvers=False)
    for one, other in zip(fits(points, "l1", aggregator, solvers=False), wide, strict=True):
        assert one.beta.dtype == np.float64
        assert (one.objective, *one.beta) == (other.objective, *other.beta)


@pytest.mark.parametrize("library", ["numpy", "pandas", "polars"])
def test_float32_is_too_coarse_for_map_coordinates(library):
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 100, (50, 2))
    points = np.column_stack([xy, xy @ [0.2, -0.5] + rng.normal(0, 1e-3, 50)])
    convert = np.asarray if library == "numpy" else pytest.importorskip(library).DataFrame
    planefit.fit(convert(points.astype(np.float32)), "l2")
    with pytest.warns(planefit.PlanefitWarning, match="is float32, whose spacing") as caught:
        planefit.fit(convert((points + np.array([5e5, 5e6, 0])).astype(np.float32)), "l2")
    assert caught[0].filename == __file__


def extremes():
    """Yield whole-number points, which the exact oracles take."""
    rng = np.random.default_rng(5)
    base = rng.integers(-50, 50, (8, 2)).astype(float)
    along = rng.integers(-(10**9), 10**9, 8)
    yield "sliver", np.column_stack([along, 2 * along + base[:, 1] // 5])
    yield "units", base * [1e12, 1]
    yield "units reversed", base * [1, 1e12]
    for column in range(2):
        far = base.copy()
        far[0, column] = 1e15
        yield f"outlier in column {column}", far


@pytest.mark.parametrize("points", dict(extremes()).values(), ids=list(dict(extremes())))
@pytest.mark.parametrize("residual", ["vertical", "l1", "l2"])
def test_extreme_numbers_give_no_wrong_optimal(points, residual):
    warnings.filterwarnings("ignore", "the fit may be far from optimal")
    known = {
        "sum": oracles.best_vertex(points, residual, np.ones(8)),
        "lms": oracles.best_vertex(points, residual, np.arange(8) == 4, 2),
        "sos": oracles.best_subset_of_squares(points, residual, 8),
        "lts:k=6": oracles.best_subset_of_squares(points, residual, 6),
    }
    for aggregator, best in known.items():
        for fit in fits(points, residual, aggregator, solvers=residual != "l2"):
            assert fit.lower_bound <= best * (1 + 1e-9)
            assert fit.status == "feasible" or fit.objective == pytest.approx(best, 2e-6)


@pytest.mark.parametrize("residual", ["l1", "l1.5", "l2", "linf"])
@pytest.mark.parametrize("aggregator", ["sos", "sum", "lts", "truncated:threshold=0.1"])
def test_the_order_of_the_columns(residual, aggregator):
    points = noisy(9, 3)
    best = planefit.fit(points, residual, aggregator).objective
    for order in list(itertools.permutations(range(3)))[1::2]:
        # Each solver must end with a proof, however busy the machine is.
        solvers = {"solvers": residual == "l1", "seconds": 120}
        for fit in fits(points[:, order], residual, aggregator, **solvers):
            if fit.plan.exact:
                assert fit.status == "optimal"
                assert fit.objective == pytest.approx(best, 2e-6)


@pytest.mark.parametrize(("aggregator", "best"), [("lms", 0), ("lts:k=4", 0), ("sum", 2)])
def test_a_miss_of_one_among_huge_whole_numbers_is_no_exact_fit(aggregator, best):
    x = np.arange(1, 8) * 10**14
    fit = planefit.fit(np.c_[x, x + np.array([2, 1, 1, 0, 0, 0, 0])], "vertical", aggregator)
    assert fit.lower_bound <= best
    assert fit.status == "feasible" or fit.objective == pytest.approx(best, abs=0)


@pytest.mark.parametrize(("aggregator", "best"), [("sos", 23e-12 / 9), ("max", 7.5e-7)])
def test_the_drift_of_microsecond_timestamps(aggregator, best):
    k, jitter = np.arange(9), np.array([2, 1, 0, -1, -1, -2, -2, -2, -2])
    points = np.c_[17 * 10**14 + k * 10**7 + jitter, k * 10 + 0.5]
    with pytest.warns(planefit.PlanefitWarning, match="the intercept is so large"):
        fit = planefit.fit(points, aggregator=aggregator)
    assert (fit.status, fit.objective) == ("optimal", pytest.approx(best, rel=1e-6, abs=0))


def test_nanosecond_timestamps_warn_only_where_their_rounding_matters():
    k = np.arange(8)
    with pytest.warns(planefit.PlanefitWarning, match=r"column 1 is past 2\^53"):
        planefit.fit(np.c_[17 * 10**17 + 1 + 100 * k, k**2])
    assert planefit.fit(np.c_[17 * 10**17 + 1 + 10**9 * k, k**2]).objective == pytest.approx(168)


def test_a_predictor_that_varies_only_by_rounding():
    points = np.column_stack([[0.3] * 8 + [0.1 + 0.2] * 4, noisy(12, 2)])
    with pytest.warns(planefit.PlanefitWarning, match="column 1 is constant but for its last bits"):
        planefit.fit(points)


def test_a_shared_value_in_large_units():
    points = np.c_[[1e12, 1e12, 0, 0, 0, 0, 0], [1e-3, 22e-4, 1e-3, 3e-3, 45e-4, 7e-3, 9e-3]]
    fit = planefit.fit(points, "l2", "lts:k=5")
    assert (fit.status, fit.beta.tolist()) == ("optimal", [0, -1, 0])


@pytest.mark.parametrize("far", [1e11, 1e13, 1e15])
def test_a_far_row_on_the_plane_leaves_a_good_fit(far):
    near = [[-3, -2, -10], [-10, -1, -21], [17, 1, 37], [-1, -3, -8], [-2, 2, 1], [5, -1, 5]]
    # z = 2x + 2y scores 0.48.
    assert planefit.fit([[far, far, 4 * far], *near], "linf", "sos").objective < 0.6
