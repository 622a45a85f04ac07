"""Each bound of the box search against a slow twin in exact arithmetic.

Residuals are computed in fractions from the user's data. Roots and powers then have 60 digits.
"""

import decimal
import itertools
from decimal import Decimal
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, example, given, reject, settings
from hypothesis import strategies as st

import planefit
from planefit.api import build_problem
from planefit.inputs.classes import build_separation
from planefit.results.view import outcome_of
from planefit_plugins.engines.heuristics.descent import inliers
from planefit_plugins.engines.meter import Meter
from planefit_plugins.engines.search.boxes import cells, records
from planefit_plugins.engines.search.boxes.bounds import cube, minorants, ranks
from planefit_plugins.engines.search.boxes.closing.enumeration import Enumeration
from planefit_plugins.engines.search.boxes.closing.screened import ScreenedRows
from planefit_plugins.engines.search.boxes.objective import Objective
from planefit_plugins.engines.search.boxes.walker import Walker
from tests.instances import generate
from tests.option_cases import OPTIONS, draw
from tests.strategies import NORMS, draw_lambdas, draw_points, draw_signed, ordered, seeds

pytestmark = pytest.mark.filterwarnings("ignore::planefit.PlanefitWarning")
decimal.getcontext().prec = 60
EPS = np.finfo(float).eps
exact = np.vectorize(Fraction, otypes=[object])


def digits(value):
    value = Fraction(value)
    return Decimal(value.numerator) / value.denominator


# The minorants of single rows


def random_rows(rng, count=48):
    """Return a scratch record with rows near the kink, near 0, wide, narrow and far."""
    s = records.new_scratch()[0]
    half_range = 10.0 ** rng.uniform(-14, 4, count) * (rng.random(count) < 0.95)
    near = rng.choice([-1.0, 0.0, 1.0, 0.5, 3.0, -1e9], count)
    r = (
        near
        + rng.choice([-1, 0, 1, 0.3], count) * half_range
        + rng.normal(size=count) * 10.0 ** -rng.integers(17)
    )
    s["residual"][:count], s["half_range"][:count] = r, half_range
    # The moments only guide the choice, so even absurd ones must give a valid minorant.
    s["mean"][:count] = r + half_range * rng.choice([rng.uniform(-1, 1), 0, 5, np.nan], count)
    s["variance"][:count] = half_range**2 * rng.choice([0.3, 0.01, 1, 0, 9], count)
    return s, count


def least_of_quadratic(c0, c1, c2, low, high):
    if low > high:
        return 0
    places = [low, high, *([-c1 / (2 * c2)] if c2 > 0 and low < -c1 / (2 * c2) < high else [])]
    return min(c0 + c1 * t + c2 * t * t for t in places)


@settings(max_examples=60)
@given(seeds, st.sampled_from([1, 2]))
def test_a_row_s_minorant_stays_below_its_loss_on_the_whole_range(seed, p):
    s, count = random_rows(np.random.default_rng(seed))
    (minorants.truncated_sizes, minorants.truncated_squares)[p - 1](s, count)
    for r, half_range, q0, q1, q2, size in exact(
        np.array(
            [s[name][:count] for name in ("residual", "half_range", "q0", "q1", "q2", "sizes")]
        ).T
    ):
        inside = [(r * r, 2 * r, 1)] * 2 if p == 2 else [(-r, -1, 0), (r, 1, 0)]
        ends = [-half_range, -1 - r, -r, 1 - r, half_range]
        for (f0, f1, f2), low, high in zip(
            [(1, 0, 0), *inside, (1, 0, 0)], ends, ends[1:], strict=False
        ):
            least = least_of_quadratic(
                f0 - q0, f1 - q1, f2 - q2, max(low, -half_range), min(high, half_range)
            )
            assert least >= -16 * EPS * size


@pytest.mark.parametrize("minorant", [minorants.truncated_sizes, minorants.truncated_squares])
def test_a_row_that_has_overflowed_adds_nothing(minorant):
    s = records.new_scratch()[0]
    pairs = [(np.nan, 1), (np.inf, 1), (-np.inf, np.inf), (5, np.nan), (5, np.inf)]
    s["residual"][:5], s["half_range"][:5] = np.transpose(pairs)
    s["mean"][:5] = s["residual"][:5]
    minorant(s, 5)
    assert not np.any([s[name][:5] for name in ("q0", "q1", "q2")])


def test_a_row_s_minorant_is_the_best_for_its_moments():
    """On a wide range, the worst distribution sits on a and 1/a, and the minorant touches both."""
    s, a, chance = records.new_scratch()[0], 0.5, 0.25
    mean = a + chance * (1 / a - a)
    s["residual"][0], s["mean"][0], s["half_range"][0] = mean, mean, 10.0
    s["variance"][0] = variance = chance * (1 - chance) * (1 / a - a) ** 2
    minorants.truncated_squares(s, 1)
    assert s["q0"][0] + s["q2"][0] * variance == pytest.approx((1 - chance) * a * a + chance, 1e-5)
    assert s["shares"][0] == pytest.approx(chance, 1e-4)


# A form on the cube


def least_on_cube(form):
    """Return the least of (x, 1)ᵀ form (x, 1), from the stationary points of every face."""
    d, values = len(form) - 1, []
    for fixed in itertools.product((-1, 1, None), repeat=d):
        free = [a for a in range(d) if fixed[a] is None]
        x = np.array([Fraction(value or 0) for value in fixed] + [Fraction(1)], dtype=object)
        system = np.column_stack([form[np.ix_(free, free)], -(form @ x)[free]])
        for k in range(len(free)):
            if system[k, k] <= 0:
                break  # not convex on this face, so its least is on a smaller one
            system[k] = system[k] / system[k, k]
            for other in set(range(len(free))) - {k}:
                system[other] = system[other] - system[other, k] * system[k]
        else:
            x[free] = system[:, -1]
            values += [x @ form @ x] * all(abs(each) <= 1 for each in x)
    return min(values)


def is_positive(form):
    setup, s = np.zeros(1, dtype=records.SETUP)[0], records.new_scratch()[0]
    setup["width"], setup["vectors"] = len(form), np.sin(np.arange(64.0) ** 2).reshape(16, 4) / 2
    s["form"][: len(form), : len(form)] = form
    return cube.is_positive(setup, s)


@settings(max_examples=100)
@given(seeds)
def test_a_form_is_called_positive_only_if_it_is(seed):
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 5)
    root = rng.normal(size=(width, width)) * 10.0 ** rng.integers(-6, 2, width)
    form = root.T @ root if seed % 2 else root + root.T
    least, size = float(least_on_cube(exact(form))), np.abs(form).sum()
    for margin in (-1e-13, -1e-16, 0, 1e-16, 1e-13, 1.0):
        shifted = form.copy()
        shifted[-1, -1] += margin * size - least
        assert not is_positive(shifted) or least_on_cube(exact(shifted)) > 0
    assert is_positive(shifted)


@pytest.mark.parametrize("fault", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [(0, 0), (1, 0), (2, 1), (2, 2)])
def test_a_form_that_has_overflowed_is_not_positive(fault, place):
    form = np.eye(3)
    form[place] = form[place[::-1]] = fault
    assert not is_positive(form)


@given(seeds)
def test_rows_are_ordered_as_far_as_lambda_can_tell(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 60)
    keys, lambdas = rng.integers(0, rng.choice([3, 1000]), n), np.cumsum(rng.random(n) < 0.15)
    buffer, order = np.zeros((records.AREAS + 1, n)), np.zeros((2, n), dtype=np.intp)
    buffer[records.KEYS], buffer[records.STEPS] = keys, lambdas
    ranks._order(records.new_scratch()[0], buffer, order, n)
    assert sorted(order[0]) == list(range(n))
    assert keys[order[0]] @ lambdas == np.sort(keys) @ lambdas


# Whole boxes, with their screening and folding, down to the last bit


def true_objective(space, theta):
    """Return the objective of a θ of the space, or None if it is not surely allowed."""
    frame, problem = space.frame, space.frame.problem
    theta = exact(space.change) @ exact(theta)
    w = exact(frame.matrix) @ theta[1:]
    level = theta[0] + exact(frame.levels) @ theta[1:] if problem.fixed_point is None else 0
    if (cone := problem.constraints) is not None:
        beta, normal = np.append(level - w @ exact(frame.anchor), w), w.astype(float)
        if len(cone.inequalities) and min(exact(cone.inequalities) @ beta) < 0:
            return None
        if cone.within and cone.within.depth(normal) < 0:
            return None
        if cone.outside and cone.outside.depth(normal) > 0:
            return None
    if problem.residual.extreme_point_count(problem.d):
        norm = digits(max(abs(exact(problem.residual.extreme_points(problem.d)) @ w)))
    else:
        scales, nu = problem.residual.scaled_exponent(problem.d)
        norm = sum(abs(digits(x)) ** Decimal(nu) for x in exact(scales) * w) ** (1 / Decimal(nu))
    if not norm:
        return None
    values = [digits(r) / norm for r in (exact(problem.points) - exact(frame.anchor)) @ w + level]
    sizes = list(map(abs, values))
    if (classes := problem.classes) is not None:
        depths = (int(sign) * value for sign, value in zip(classes.signs, values, strict=True))
        sizes = [max(Decimal(classes.margin) - depth, Decimal(0)) for depth in depths]
    weights = np.ones(problem.n) if problem.sample_weight is None else problem.sample_weight
    criterion, weights = problem.aggregator, list(map(Decimal, weights))
    if isinstance(criterion, planefit.MScale):
        return true_scale(sizes, weights, Decimal(problem.criterion.target))
    p = Decimal(criterion.p)
    if problem.ordered:
        terms = sorted(weight * size**p for weight, size in zip(weights, sizes, strict=True))
        weights = map(Decimal, criterion.weights(problem.n).lambdas)
    elif criterion.name == "truncated":
        terms = [min(size, Decimal(criterion.threshold)) ** p for size in sizes]
    elif criterion.name == "tukey":
        terms = [1 - (1 - min(size / Decimal(criterion.threshold), 1) ** 2) ** 3 for size in sizes]
    else:
        near = [min(size, Decimal(criterion.delta)) for size in sizes]
        terms = [a * (size - a / 2) for a, size in zip(near, sizes, strict=True)]
    total = sum(weight * term for weight, term in zip(weights, terms, strict=True))
    if (penalty := problem.penalty) is not None:
        slopes = np.delete(w, problem.response) / w[problem.response]
        total += digits(sum(abs(slopes) ** int(penalty.kind[1])) * Fraction(penalty.alpha))
    return total


def true_scale(sizes, weights, target):
    """Return the bisquare M-scale by bisection, from above."""
    low, high = Decimal("1e-60"), Decimal("1e60")
    for _ in range(75):
        middle = (low * high).sqrt()
        terms = [1 - (1 - min(size / middle, 1) ** 2) ** 3 for size in sizes]
        reaches = sum(map(Decimal.__mul__, weights, map(Decimal, terms))) >= target
        low, high = (middle, high) if reaches else (low, middle)
    return high / digits(1.54764)


def some_point(rng, given):
    """Return the kernels' objective, a face, a θ on it, and a cutoff that θ only just beats."""
    build, fit = (
        (build_separation, planefit.separate)
        if "labels" in given
        else (build_problem, planefit.fit)
    )
    problem, plane = build(**given), outcome_of(fit(**given, prove=False)).plane
    if problem.exact_fit(plane) is not None or not problem.objective(plane):
        reject()
    kept = inliers(problem, problem.distances(plane))
    with np.errstate(all="ignore"):
        objective = Objective.of(problem.conditioned(kept, about=plane), kept, 1e-6)
    space = objective.space
    faces = space.faces(objective.radius(problem.objective(plane)))
    best = np.linalg.solve(space.change, np.eye(space.width)[-1])
    for _ in range(20):
        theta = best + rng.normal(size=space.width) * rng.choice([0, 1e-9, 1e-4, 0.03, 1, 30])
        theta[0] *= problem.fixed_point is None
        theta /= np.abs(theta[space.levels :]).max() * rng.choice([1, -1])
        for face in faces:
            if holds(face, theta) and (value := true_objective(space, theta)):
                return objective, face, theta, float(value) * (1 + 2 * EPS)
    return reject()


def holds(box, theta, ends=0.0):
    """Say whether a box holds θ, if its ends may be off by so much."""
    centre, half = (exact(box[name][: len(theta)]) for name in ("centre", "half"))
    return all(abs(exact(theta) - centre) <= half + Fraction(ends))


def boxes_around(objective, face, theta, cutoff):
    """Yield each box around θ once the kernel has bounded it, until it cannot be halved."""
    walker = Walker(objective)
    stack, scratch = walker.stack, walker.scratch
    # The search adds an allowance to the cutoff, which here must hide no fault.
    objective.set_cutoff(walker.setups, cutoff / (1 + 990 * EPS))
    walker.begin(face)
    scratch["next_trial"] = np.inf
    while True:
        event = walker.walk()
        assert event != records.FINISHED, "the box was closed"
        box = stack[scratch["top"]]
        if event == records.FINEST:
            return
        if event == records.NEEDS_NORM:
            walker.bound_norm()
        elif holds(box, theta, 2 * EPS * np.abs(theta[: objective.space.levels]).max(initial=0)):
            yield box
            scratch["limit"] = scratch["work"] + 1
        else:
            box["stage"] = records.DONE


def awkward_problem(rng):
    points = draw_points(rng, most=14)
    if rng.random() < 0.3:
        points += rng.integers(-(10**9), 10**9, points.shape[1])
    # The kernels evaluate every ℓτ norm themselves, and leave a polytope's to Python.
    vertices = np.vstack([np.eye(points.shape[1]), rng.uniform(0.5, 1, points.shape[1])])
    polytope = "polyhedral:vertices=" + ";".join(" ".join(map(str, row)) for row in vertices)
    residual = rng.choice(["vertical", *NORMS, "l1.02", "l40", polytope])
    return {"points": points, "residual": str(residual)}


def separable(rng, p):
    t = 10 ** rng.uniform(-1, 1)
    return rng.choice(
        [f"truncated:threshold={t},p={p}"] * 2 + [f"tukey:threshold={t}", f"huber:delta={t}"]
    )


CRITERIA = {
    "trimmed sum": lambda rng, n, p: f"lts:k={rng.integers(n // 2 + 1, n + 1)},p={p}",
    "one rank": lambda rng, n, p: f"lqs:k={rng.integers(n // 2 + 1, n + 1)},p={p}",
    "any": lambda rng, n, p: ordered(draw_lambdas(rng, n), p),
    "separable": lambda rng, n, p: separable(rng, p),
}
NATIVE = [option for option in OPTIONS if option not in ("l0", "max_features")]
powers = st.sampled_from([1, 1.5, 2, 2, 3])


def problem_with_options(rng, seed, options=NATIVE):
    return draw(seed, rng.choice(options, rng.integers(1, 4), replace=False).tolist()).arguments()


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("options", [False, True])
@settings(max_examples=60)
@given(seed=seeds, p=powers)
def test_no_box_is_closed_around_a_plane_below_the_cutoff(criterion, options, seed, p):
    rng = np.random.default_rng(seed)
    given = problem_with_options(rng, seed) if options else awkward_problem(rng)
    given["aggregator"] = CRITERIA[criterion](rng, len(given["points"]), p)
    assert_open_to_the_last_bit(rng, given)


@settings(max_examples=25)
@given(seeds)
def test_nor_around_a_plane_whose_scale_is_below_it(seed):
    rng = np.random.default_rng(seed)
    unpenalised = [option for option in NATIVE if option not in ("l1", "l2")]
    given = problem_with_options(rng, seed, unpenalised) if seed % 2 else awkward_problem(rng)
    objective, *rest = some_point(rng, given | {"aggregator": "s"})
    depths = [box["depth"] for box in boxes_around(objective, *rest)]
    assert max(depths) >= 40 * (objective.space.width - objective.space.levels - 1)


def assert_open_to_the_last_bit(rng, given):
    objective, *rest = some_point(rng, given)
    depths = [box["depth"] for box in boxes_around(objective, *rest)]
    assert max(depths) >= 40 * (objective.space.width - objective.space.levels - 1)


@settings(max_examples=settings.default.max_examples // 2)
@given(seeds, powers, st.booleans())
def test_nor_under_a_signed_lambda(seed, p, options):
    rng = np.random.default_rng(seed)
    given = problem_with_options(rng, seed) if options else awkward_problem(rng)
    given["aggregator"] = ordered(draw_signed(rng, len(given["points"])), p)
    assert_open_to_the_last_bit(rng, given)


@example(2040, 1, 0)  # a negative weight on a rank that is 0, where a minorant is below 0
@given(seeds, st.sampled_from([1, 1, 1.5, 2]), st.sampled_from([0, 0, 0.3, 20]))
def test_nor_between_two_classes(seed, p, margin):
    rng = np.random.default_rng(seed)
    given = awkward_problem(rng)
    n = len(given["points"])
    assume(given["residual"] != "vertical")
    lambdas = draw_signed(rng, n) if seed % 5 == 0 else draw_lambdas(rng, n)
    given |= {"labels": np.arange(n) % 2, "margin": margin, "aggregator": ordered(lambdas, p)}
    given["sample_weight"] = rng.lognormal(size=n) if seed % 2 else None
    assert_open_to_the_last_bit(rng, given)


@pytest.mark.parametrize("criterion", ["trimmed sum", "one rank", "any"])
@settings(max_examples=15)
@given(seed=seeds, p=powers)
def test_nor_with_an_intercept_for_each_level(criterion, seed, p):
    rng = np.random.default_rng(seed)
    labels = rng.permutation(18) % rng.integers(2, 5)
    points = np.column_stack([np.eye(4)[labels, 1 : labels.max() + 1], generate(18, 2, seed=seed)])
    points[0, -rng.integers(1, 3)] *= rng.choice([1, 1e6])
    given = {"points": np.round(points), "residual": "vertical"}
    given["aggregator"] = CRITERIA[criterion](rng, 18, p)
    given["sample_weight"] = rng.lognormal(size=18) if seed % 2 else None
    objective, *rest = some_point(rng, given)
    assume(objective.space.frame.problem.weights.kept < 18)
    assert objective.space.levels == labels.max() + 1
    assert len(list(boxes_around(objective, *rest))) > 40


@pytest.mark.parametrize("aggregator", ["lts", "anti-kcentrum", "lms", "truncated:threshold=20"])
@pytest.mark.parametrize("residual", ["vertical", "l2"])
@pytest.mark.parametrize("grouped", [False, True])
def test_nor_with_rows_enough_for_samples_and_cells(aggregator, residual, grouped, monkeypatch):
    monkeypatch.setattr(cells, "_MANY_ROWS", 1000 if grouped else 10_000)
    monkeypatch.setattr(cells, "_COARSEST", 1.0)
    given = {"points": generate(3500, 2) + 1e6, "residual": residual, "aggregator": aggregator}
    objective, *rest = some_point(np.random.default_rng(1), given)
    assert bool(objective.cells.size) == (grouped and aggregator != "lms")
    assert min(box["active"] for box in boxes_around(objective, *rest)) < 10


@pytest.mark.parametrize("criterion", ["trimmed sum", "separable"])
@settings(max_examples=30)
@given(seed=seeds, p=powers)
def test_nor_with_cells_of_awkward_rows(criterion, seed, p):
    rng = np.random.default_rng(seed)
    given = awkward_problem(rng)
    given["points"] = np.repeat(given["points"], 4, axis=0)
    given["points"] += rng.normal(size=given["points"].shape) * rng.choice([1e-9, 0.01, 0.3])
    given["aggregator"] = CRITERIA[criterion](rng, len(given["points"]), p)
    given["sample_weight"] = rng.lognormal(size=len(given["points"])) if seed % 2 else None
    with mock.patch.multiple(cells, _MANY_ROWS=0, _ROWS_IN_A_CELL=2, _COARSEST=1e9):
        objective, *rest = some_point(rng, given)
    assert objective.cells.size
    assert len(list(boxes_around(objective, *rest))) > 20


@pytest.mark.parametrize("options", [False, True])
@settings(max_examples=50)
@given(seed=seeds, p=st.sampled_from([1, 2]))
def test_enumeration_closes_no_box_around_a_plane_below_the_cutoff(options, seed, p):
    rng = np.random.default_rng(seed)
    linear = ["bounds", "inequalities", "sample_weight"]
    given = problem_with_options(rng, seed, linear) if options else awkward_problem(rng)
    given["aggregator"] = ordered(draw_lambdas(rng, len(given["points"]), ("block", "falling")), p)
    objective, face, theta, cutoff = some_point(rng, given)
    space = objective.space
    enumeration = Enumeration(space, Meter(), lambda *_: None, 1.0)
    for box in itertools.islice(boxes_around(objective, face, theta, cutoff), 0, 90, 8):
        with np.errstate(all="ignore"):
            screened = ScreenedRows.of(space, box, objective.radius(cutoff), Meter())
            assert len(screened.rows) >= space.frame.problem.weights.kept
            assert not enumeration.closes(box, screened, cutoff, 0.02)
