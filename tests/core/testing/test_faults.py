"""The suite fails plugins with one fault each, and passes them without it."""

import copy
import os
from dataclasses import replace

import numpy as np
import pytest

import planefit
from planefit.testing import (
    ConformanceError,
    aggregator_checks,
    backend_checks,
    formulation_checks,
    reference_instances,
    residual_checks,
)
from planefit_plugins.backends.highs import Highs
from tests.instances import load

POINTS = load("small2d.csv")


def faults(checks):
    found = []
    for check in checks:
        try:
            check()
        except ConformanceError as error:
            found.append(str(error))
    return "\n".join(found)


def variant(base, **members):
    return type("Variant", (base,), {"__doc__": "A variant.", **members})


class Cubic(planefit.Residual):
    """The ℓ3 distance."""

    name = "cubic"

    def dual_norm(self, w):
        return np.linalg.norm(w, 1.5, axis=-1)


def cubic_length(steps, points):
    return np.linalg.norm(steps, 3, axis=1)


class Rescaled(Cubic):
    """A residual that keeps its data on itself."""

    def bind(self, points, response):
        self.units = points.std(axis=0)
        return self

    def dual_norm(self, w):
        return super().dual_norm(w * self.units)


def test_a_sound_residual_passes():
    assert not faults(residual_checks(Cubic, norm=cubic_length, points=POINTS))


@pytest.mark.parametrize(
    ("dual_norm", "fault"),
    [
        (lambda _, w: np.linalg.norm(w, 3, axis=-1), "wrong dual norm"),
        (lambda _, w: 1.001 * np.linalg.norm(w, 1.5, axis=-1), "wrong dual norm"),
        (lambda _, w: np.sum(w * w, axis=-1), "not homogeneous"),
        (lambda _, w: np.sum(np.abs(w) ** 0.9, axis=-1) ** (1 / 0.9), "not convex"),
        (lambda _, w: np.linalg.norm(w, axis=-1) + 0.1 * w[..., 0], "not even"),
        (lambda _, w: np.linalg.norm(w, axis=-1) / np.ndim(w), "along the last axis"),
    ],
)
def test_a_wrong_dual_norm_fails(dual_norm, fault):
    residual = variant(Cubic, dual_norm=dual_norm)
    checks = residual_checks(residual, norm=cubic_length, points=POINTS)
    assert fault in faults(check for check in checks if "fit with" not in check.name)


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"dual_exponent": lambda _: 3.0}, "the ℓ3 norm is not N"),
        ({"scaled_exponent": lambda _, d: (np.arange(1.0, d + 1), 1.5)}, "of s × w is not N(w)"),
        ({"scaled_exponent": lambda _, d: (-np.ones(d), 1.5)}, "one positive unit"),
        ({"euclidean_factor": lambda _, d: np.eye(d)}, "‖A w‖₂ is not N(w)"),
        ({"is_euclidean": lambda _, d: True}, "is_euclidean must say"),
        ({"hints": {"Deming": "use l2"}}, "must be in lower case"),
        (
            {"extreme_point_count": lambda _, d: d, "extreme_points": lambda _, d: np.eye(d)},
            "max |b·w| is not N(w)",
        ),
        ({"direction": lambda _, w: w}, "direction(w)·w must be N(w)"),
        (
            {"direction": lambda r, w: w * (r.dual_norm(w) / np.sum(w * w, -1))[..., None]},
            "direction(w)·v must be at most N(v)",
        ),
        ({"approximates": lambda _: (Cubic(), 1.1, 1.2)}, "r·N(w) must be at most"),
        ({"approximates": lambda _: (Cubic(), 0.8, 0.9)}, "must be at most R·N(w)"),
        ({"name": "two words"}, "a spec cannot hold"),
        ({"examples": ("cubic:tau=3",)}, "unknown key"),
        ({"__doc__": None}, "no docstring"),
    ],
)
def test_a_false_declaration_fails(members, fault):
    checks = residual_checks(variant(Cubic, **members), points=POINTS)
    assert fault in faults(check for check in checks if "fit with" not in check.name)


def test_a_false_optimal_from_false_structure_fails():
    residual = variant(
        Cubic, extreme_point_count=lambda _, d: 1, extreme_points=lambda _, d: np.eye(d)[[-1]] / 9
    )
    checks = residual_checks(residual, points=POINTS)
    assert "fit with sos" in faults(check for check in checks if "sos" in check.name)


def test_a_residual_that_shares_its_binding_fails():
    assert "return a copy" in faults(residual_checks(Rescaled, points=POINTS))


def test_a_plugin_that_takes_no_data_does_not_pass_by_default():
    assert "refuses all" in faults(residual_checks("polyhedral:vertices=1 0;0 1", points=np.eye(4)))
    assert "refuses all" in faults(aggregator_checks("ordered:lambdas=1 2 3"))


class Ramp(planefit.OrderedAggregator):
    """Weights that rise with the rank."""

    name = "ramp"

    def lambdas(self, n, d):
        return np.arange(n)


def test_a_faulty_rescaling_to_a_fold_fails():
    def in_place(self, n, size):
        self.p = 2.0
        return self

    for method, fault in [(in_place, "return a copy"), (lambda *_: None, "must return an aggr")]:
        checks = aggregator_checks(variant(Ramp, for_subsample=method), points=POINTS)
        assert fault in faults(check for check in checks if "for_subsample" in check.name)


class Pinball(planefit.Aggregator):
    """The loss of the upper quartile."""

    name = "pinball"

    def value(self, distances):
        return np.maximum(3 * distances, -distances).sum(axis=-1)

    def best_constant(self, values):
        return values[np.argmin(self.value(values - values[:, None]))]


class WeightedPinball(Pinball):
    """The same, for rows with weights."""

    masses = 1.0

    def value(self, distances):
        return super().value(self.masses * distances)

    def weighted(self, sample_weight):
        weighted = copy.copy(self)
        weighted.masses = sample_weight
        return weighted


def weighs_itself(self, sample_weight):
    self.masses = sample_weight
    return self


@pytest.mark.parametrize("aggregator", [Ramp, Pinball, WeightedPinball])
def test_a_sound_aggregator_passes(aggregator):
    assert not faults(aggregator_checks(aggregator, points=POINTS))


@pytest.mark.parametrize(
    ("base", "members", "fault"),
    [
        (Pinball, {"best_constant": lambda _, values: np.median(values)}, "another constant"),
        (Pinball, {"value": lambda _, r: r.sum(axis=-1)}, "0 or more"),
        (Pinball, {"value": lambda _, r: np.abs(r).sum()}, "along the last axis"),
        (Pinball, {"value": lambda _, r: np.abs(r, out=r).sum(axis=-1)}, "changes the array"),
        (Pinball, {"weighted": lambda self, _: self}, "overlooks the weights"),
        (WeightedPinball, {"weighted": weighs_itself}, "return a copy"),
        (
            WeightedPinball,
            {"weighted": lambda self, w: WeightedPinball.weighted(self, w / w.sum())},
            "weights of 1",
        ),
        (
            WeightedPinball,
            {"best_constant": lambda _, values: Pinball().best_constant(values)},
            "weighted: another constant",
        ),
        (Pinball, {"inliers": lambda _, r: np.abs(r) < 1}, "distance still counts"),
        (Pinball, {"inliers": lambda _, r: np.arange(len(r))}, "one bool for each row"),
        (Ramp, {"value": lambda _, r: np.abs(r).sum(axis=-1)}, "that plans minimise"),
    ],
)
def test_a_faulty_aggregator_fails(base, members, fault):
    checks = aggregator_checks(variant(base, **members), points=POINTS)
    assert fault in faults(check for check in checks if "fit with" not in check.name)


class LeastSquares(planefit.Formulation):
    """Vertical least squares."""

    name = "least-squares"

    def declines(self, problem, backend):
        plain = problem.ordered and problem.weights.constant and problem.weights.p == 2
        return None if plain and problem.axis is not None else "it is not least squares"

    def cost(self, problem, backend):
        return 1.0

    def solve(self, problem, context):
        frame = problem.conditioned()
        slopes = np.linalg.lstsq(frame.design[:, :-1], -frame.design[:, -1])[0]
        plane = frame.plane(np.append(slopes, 1.0))
        return self.claim(plane, problem.objective(plane), context)

    def claim(self, plane, objective, context):
        return planefit.Candidate(plane, objective)


def moved(plane, context, by):
    return replace(plane, level=plane.level + by * np.ptp(plane.at(context.problem.points)))


def claims_a_worse_plane(_, plane, objective, context):
    worse = moved(plane, context, 0.01)
    return planefit.Candidate(worse, context.problem.objective(worse))


def overstates_its_bound(_, plane, objective, context):
    return planefit.Candidate(moved(plane, context, 1.0), objective * (1 + 1e-7), "work_limit")


def reports_a_false_bound(_, plane, objective, context):
    context.report(moved(plane, context, 1.0), 1.01 * objective)
    return planefit.Candidate(plane, objective)


def assumes_that_it_finished(self, plane, objective, context):
    if context.settings.time_limit is None:
        return planefit.Candidate(plane, objective)
    return claims_a_worse_plane(self, plane, objective, context)


def has_an_absolute_gap(self, plane, objective, context):
    if objective > 1e-6:
        return planefit.Candidate(plane, objective)
    return claims_a_worse_plane(self, plane, objective, context)


def test_a_sound_formulation_passes():
    assert not faults(formulation_checks(LeastSquares))


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"claim": claims_a_worse_plane}, "vertical sos: false optimal"),
        ({"claim": overstates_its_bound}, "vertical sos: invalid bound"),
        ({"claim": reports_a_false_bound}, "invalid bound reported during the search"),
        ({"claim": assumes_that_it_finished}, "stopped early: false optimal"),
        ({"claim": has_an_absolute_gap}, "times 1e-6: false optimal"),
        ({"claim": lambda _, plane, value, __: planefit.Candidate(plane, 2 * value)}, "is above"),
        ({"claim": lambda _, plane, value, __: planefit.Candidate(plane)}, "gave no proof"),
        ({"declines": lambda *_: None}, "l1 sum: false optimal"),
        ({"declines": lambda *_: None}, "opaque aggregator: false optimal"),
        ({"declines": lambda *_: "never"}, "declines every instance"),
        ({"cost": lambda *_: -1.0}, "its cost is -1"),
    ],
)
def test_a_faulty_formulation_fails(members, fault):
    assert fault in faults(formulation_checks(variant(LeastSquares, **members)))


def test_a_formulation_is_tried_on_what_it_accepts():
    checks = formulation_checks("qr", instances=reference_instances())
    assert {check.name.split(",")[0] for check in checks[1:]} == {
        f"QR: {data}.csv vertical sos" for data in ("small2d", "small3d", "stars")
    }


@pytest.mark.parametrize(("formulation", "backend"), [("k-centra", None), ("qr", "highs")])
def test_the_backend_must_suit_the_formulation(formulation, backend):
    with pytest.raises(planefit.InputError, match="backend="):
        formulation_checks(formulation, backend=backend)


def objective_as_bound(program, limits):
    found = Highs().solve(program, limits)
    return found if found.x is None else replace(found, bound=program.objective(found.x))


def ignores_the_gap(program, limits):
    return Highs().solve(program, replace(limits, gap=0.2))


def trusts_the_start(program, limits):
    if program.start is None:
        return Highs().solve(program, limits)
    return planefit.Solution("optimal", program.start)


def relaxes_integers(program, limits):
    return Highs().solve(replace(program, integer=np.zeros_like(program.integer)), limits)


def gives_no_bound(program, limits):
    return replace(Highs().solve(program, limits), bound=-np.inf)


def calls_a_stop_infeasible(program, limits):
    return Highs().solve(program, limits) if limits.seconds else planefit.Solution("infeasible")


def merges_statuses(program, limits):
    found = Highs().solve(program, limits)
    return replace(found, status="infeasible") if found.status == "unbounded" else found


def prints_a_banner(program, limits):
    os.write(1, b"banner\n")
    return Highs().solve(program, limits)


def scales_in_place(program, limits):
    program.cost[:] *= 2
    return Highs().solve(program, limits)


@pytest.mark.parametrize(
    ("solve", "fault"),
    [
        (objective_as_bound, "at a wide gap: invalid bound"),
        (ignores_the_gap, "knapsack: it says optimal, but its bound falls short"),
        (trusts_the_start, "poor start: false optimal"),
        (relaxes_integers, "x is not feasible"),
        (gives_no_bound, "its bound falls short"),
        (calls_a_stop_infeasible, "it says infeasible, but has an optimum"),
        (merges_statuses, "it says infeasible, not unbounded"),
        (prints_a_banner, "it prints"),
        (scales_in_place, "it changes the program"),
    ],
)
def test_a_faulty_backend_fails(solve, fault):
    checks = backend_checks(variant(Highs, solve=staticmethod(solve)))
    assert fault in faults(check for check in checks if "fit of" not in check.name)


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"capabilities": frozenset({"integer", "cone"})}, "Variant: cone"),
        ({"capabilities": frozenset({"integers"})}, "not among the capabilities"),
        ({"unavailable": lambda _: "no solver"}, "it is unavailable: no solver"),
    ],
)
def test_a_backend_is_held_to_its_declarations(members, fault):
    checks = backend_checks(variant(Highs, **members))
    assert fault in faults(check for check in checks if "fit of" not in check.name)


def test_a_backend_is_not_tried_on_what_it_does_not_declare():
    names = " ".join(map(str, backend_checks(variant(Highs, capabilities=frozenset()))))
    assert "linear" in names
    assert not any(word in names for word in ("integer", "knapsack", "quadratic", "cone"))


def overlooks_options(self, problem, context):
    free = replace(problem, sample_weight=None, constraints=None, penalty=None)
    plane = context.solve(free).plane
    return planefit.Candidate(plane, problem.objective(problem.project(plane)) * self.exact)


@pytest.mark.parametrize(
    "option",
    ["sample_weight", "equalities", "inequalities", "normal_within", "parallel_to", "l1", "l2"],
)
@pytest.mark.parametrize(("exact", "fault"), [(True, "false optimal"), (False, "overlooks")])
def test_a_formulation_that_overlooks_a_listed_option_fails(option, exact, fault):
    # Under least squares, moving the free optimum onto a constraint would be almost right.
    plugin = variant(
        LeastSquares,
        options=frozenset({option}),
        exact=exact,
        solve=overlooks_options,
        declines=lambda _, problem, __: None if problem.ordered else "it has no λ",
    )
    checks = [check for check in formulation_checks(plugin) if ", with " in check.name]
    assert fault in faults(check for check in checks if "scale" not in check.name)


def takes_no_weights(self, problem, backend):
    return "weights" if problem.options else LeastSquares.declines(self, problem, backend)


@pytest.mark.parametrize(
    ("members", "fault"),
    [
        ({"options": frozenset({"weights"})}, "'weights' is not among the options"),
        (
            {"options": frozenset({"sample_weight"}), "declines": takes_no_weights},
            "it lists sample_weight, but declines every instance",
        ),
    ],
)
def test_a_false_list_of_options_fails(members, fault):
    assert fault in faults(formulation_checks(variant(LeastSquares, **members)))


def test_a_formulation_that_honours_its_options_passes():
    # A frame carries both.
    plugin = variant(LeastSquares, options=frozenset({"sample_weight", "equalities"}))
    checks = formulation_checks(plugin)
    assert sum(", with " in check.name for check in checks) == 4
    assert not faults(checks)


class Ascent(planefit.Formulation):
    """A second stage that moves away from its start."""

    name, exact, options = "ascent", False, frozenset({"local"})

    def declines(self, problem, backend):
        return None if "local" in problem.options else "it is for a second stage"

    def cost(self, problem, backend):
        return 1.0

    def solve(self, problem, context):
        (start,) = context.starts
        moved = planefit.Plane(start.normal, start.anchor, start.level + 100.0)
        return planefit.Candidate(moved, 0.0, "local")


def test_a_second_stage_that_ends_above_its_start_is_caught():
    checks = formulation_checks(Ascent)
    (descent,) = (check for check in checks if "two stages" in str(check))
    with pytest.raises(ConformanceError, match="ends above its start"):
        descent()
