"""The convex problems of two classes, against linear programs and a support vector machine."""

import numpy as np
import pytest

import planefit
from planefit.plugin.registry import installed
from planefit.results.view import outcome_of
from planefit.testing.opaque import OpaqueResidual
from tests import class_oracles, oracles
from tests.class_oracles import blobs
from tests.strategies import ordered


@pytest.mark.parametrize("d", [1, 2, 6])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_sum_under_l1_agrees_with_its_linear_programs(d, offset):
    points, signs = blobs(120, d, seed=d)
    points = (points * 3.0 ** np.arange(d)).round()
    split = planefit.separate(points + offset, signs, "l1", "sum")
    assert (split.status, split.plan.formulation) == ("optimal", "facets")
    assert split.objective == pytest.approx(class_oracles.linear_programs(points, signs), rel=1e-7)


@pytest.mark.parametrize("margin", [0, 1])
@pytest.mark.parametrize(
    ("residual", "criterion", "options"),
    [
        ("l1", "sos", {"sample_weight": np.linspace(1, 9, 30), "scale": [1, 5, 0.2]}),
        ("linf", "kcentrum:k=5", {"fit_intercept": False, "bounds": {1: (None, 0)}}),
        ("l1", "sum", {"normal_within": ((1, -1, 0), 25)}),
    ],
)
def test_the_facets_agree_with_the_boxes(residual, criterion, options, margin):
    points, signs = blobs(30, 3, 1.0)
    facets, boxes = (
        planefit.separate(
            points, signs, residual, criterion, margin=margin, formulation=name, **options
        )
        for name in ("facets", "branch-and-bound")
    )
    assert facets.status == boxes.status == "optimal"
    assert facets.objective == pytest.approx(boxes.objective, rel=2e-6)


@pytest.mark.parametrize("residual", ["l1", "l2"])
def test_a_far_row_on_its_own_side_changes_nothing(residual):
    (points, signs), rising = blobs(100, 3), ordered(np.arange(100), 1)
    moved = (np.vstack([signs[0] * far * np.array([1, 2, 0.5]), points[1:]]) for far in (10, 1e6))
    near, far = (planefit.separate(each, signs, residual, rising) for each in moved)
    assert near.status == far.status == "optimal"
    assert far.objective == pytest.approx(near.objective, rel=2e-6)


def widest(points, signs, *model, **options):
    split = planefit.separate(points, signs, *model, **options)
    assert (split.status, split.objective, split.separable) == ("optimal", 0, True)
    assert outcome_of(split).widest.status == "optimal"
    assert split.widest_margin == pytest.approx((signs * split.decision_function(points)).min())
    return split


@pytest.mark.parametrize("aggregator", ["sum", "anti-kcentrum:k=0.9"])
@pytest.mark.parametrize("d", [2, 25, 150])
def test_the_widest_euclidean_margin_is_that_of_a_support_vector_machine(d, aggregator):
    svm = pytest.importorskip("sklearn.svm")
    points, signs = blobs(80, d, 7.0)
    machine = svm.SVC(kernel="linear", C=1e8, tol=1e-9).fit(points, signs)
    beta = np.append(machine.intercept_, machine.coef_) / np.linalg.norm(machine.coef_)
    assert widest(points, signs, "l2", aggregator).beta == pytest.approx(beta, abs=1e-5)


@pytest.mark.parametrize(
    ("residual", "facets"),
    [("l1", np.eye(2)), ("linf", [[1, 1], [1, -1]]), (oracles.HEXAGON, [[2, 0], [2, 2], [-1, 2]])],
)
def test_the_widest_polyhedral_margin_is_that_of_a_linear_program(residual, facets):
    points, signs = blobs(80, 2, 7.0)
    due = class_oracles.widest_polyhedral(points, signs, np.array(facets))
    assert widest(points, signs, residual).widest_margin == pytest.approx(due, rel=1e-8)


@pytest.mark.parametrize("opaque", [False, True])
@pytest.mark.parametrize("residual", ["l1.5", "l3"])
def test_the_widest_margin_in_any_norm_is_the_least_largest_shortfall(residual, opaque):
    points, signs = blobs(40, 2, 7.0)
    due = 9 - class_oracles.best_by_scan(points, signs, residual, np.eye(40)[-1], 9.0)
    given = OpaqueResidual(installed().resolve(residual, planefit.Residual)) if opaque else residual
    assert widest(points, signs, given).widest_margin == pytest.approx(due, rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": {0: (0, None)}, "constraints": "intercept <= 0"},
        {"fit_intercept": False},
        {"normal_within": ((1, 0), 20)},
        {"parallel_to": ((0, 1), 20)},
    ],
)
def test_the_widest_margin_meets_the_constraints(options):
    points, signs = blobs(40, 2, 14.0)
    due = 20 - planefit.separate(points, signs, "l2", "max", margin=20, **options).objective
    assert widest(points, signs, **options).widest_margin == pytest.approx(due, rel=1e-4)


def test_the_widest_margin_is_proved_between_two_rows():
    assert widest(np.array([[0, 0, 0], [2, 0, 0]]), np.array([-1, 1])).widest_margin == 1


@pytest.mark.parametrize("residual", ["l1", "l2", "linf", "l1.5"])
@pytest.mark.parametrize("unit", [1e-100, 1e8, 1e15, 1e100])
def test_the_widest_margin_does_not_depend_on_the_unit(residual, unit):
    points = np.random.default_rng(1).normal(size=(16, 2))
    signs = np.repeat([-1, 1], 8)
    points += 2 * signs[:, None]
    expected = widest(points, signs, residual).widest_margin
    assert widest(points * unit, signs, residual).widest_margin / unit == pytest.approx(expected)


@pytest.mark.parametrize("unit", [1e-18, 1e18])
@pytest.mark.parametrize("options", [{}, {"normal_within": ([1, 1], 30)}])
def test_a_constant_column_does_not_hide_the_margin_in_any_unit(unit, options):
    points, signs = np.array([[-1, 1], [1, 1], [0, 1], [-1, 1]]), np.array([-1, 1, 1, -1])
    expected = np.cos(np.radians(15)) / 2 if options else 0.5
    assert widest(points * unit, signs, **options).widest_margin / unit == pytest.approx(expected)


def test_the_widest_margin_in_a_smooth_norm_is_found_from_a_narrow_start():
    points = np.array([[8, -128, 1], [0, 64, -1], [16, -64, -2], [-8, 128, 2], [-8, 0, -1]])
    split = widest(points, np.array([1, -1, 1, -1, -1]), "l1.5")
    assert split.widest_margin == pytest.approx(36.76727)


@pytest.mark.parametrize("far", [1e7, 1e10, 1e13])
@pytest.mark.parametrize("residual", ["l1", "l2", "linf", "l3"])
def test_a_far_row_on_its_own_side_leaves_the_widest_margin_as_it_is(residual, far):
    points, signs = blobs(40, 3, 7.0)
    due = widest(points, signs, residual)
    split = widest(np.vstack([points, far * due.beta[1:]]), np.append(signs, 1), residual)
    assert split.widest_margin == pytest.approx(due.widest_margin, rel=1e-6)


def test_the_widest_margin_is_proved_on_columns_of_very_different_sizes():
    points, labels = pytest.importorskip("sklearn.datasets").load_breast_cancer(return_X_y=True)
    assert widest(points, 2 * labels - 1).widest_margin == pytest.approx(4.137137e-05, rel=1e-6)


@pytest.mark.parametrize("residual", ["l1", "l2", "linf", "l3"])
def test_the_widest_margin_is_measured_in_the_scaled_norm_and_ignores_weights(residual):
    (points, signs), scale = blobs(40, 3, 7.0), np.array([1, 5, 0.2])
    split = widest(points, signs, residual, scale=scale, sample_weight=np.linspace(1, 9, 40))
    due = widest(points / scale, signs, residual)
    assert split.widest_margin == pytest.approx(due.widest_margin, rel=1e-6)


def test_a_margin_that_the_classes_leave_no_room_for_is_paid_for():
    points, signs = blobs(40, 2, 7.0)
    room = widest(points, signs).widest_margin
    assert widest(points, signs, margin=0.999 * room).widest_margin == pytest.approx(room)
    split = planefit.separate(points, signs, "l2", "max", margin=1.5 * room)
    assert (split.status, split.widest_margin) == ("optimal", None)
    assert split.objective == pytest.approx(room / 2, rel=1e-5)


def test_trimmed_rows_do_not_narrow_the_margin_of_the_others():
    points, signs = blobs(60, 2, 9.0, mislabelled=0.1)
    split = planefit.separate(points, signs, "l2", "anti-kcentrum:k=0.9")
    assert (split.status, split.objective, split.separable) == ("optimal", 0, False)
    assert split.beta == pytest.approx(widest(points[6:], signs[6:]).beta)


def test_classes_that_touch_have_the_objective_zero_and_no_margin():
    points = np.array([[0, 0], [3, 1], [6, 2], [1, 5], [4, -3]]) / 10
    with pytest.warns(planefit.PlanefitWarning, match="3 of the 5 rows lie on the hyperplane"):
        split = planefit.separate(points, [1, 0, 1, 1, 0])
    assert (split.status, split.gap, split.widest_margin) == ("optimal", 0, None)
    assert split.beta == pytest.approx(np.array([0, -1, 3]) / np.sqrt(10))
