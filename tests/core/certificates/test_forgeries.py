"""False claims on tiny tables, each of which only one rule of the checker stops.

With one column, the hyperplane (−c, 1) is the point c. Each case gives a hyperplane that is below
its bound. Lines of a certificate are separated by commas here.
"""

import pytest

from planefit import checker
from tests.certified import packed, written


def rejection(rows, problem, better, bound, evidence):
    """Return why the false claim is rejected, and the number of the certificate's last line."""
    table = [[float(value) for value in (row if isinstance(row, tuple) else [row])] for row in rows]
    start = written(table, *problem.split(", "))
    refuting = checker.check(packed([*start, f"hyperplane {better}", "bound 0"]), table)[0]
    assert refuting.objective < bound
    # A poor hyperplane does not give the claim away.
    lines = [*start, "hyperplane 99" + " 1" * len(table[0]), f"bound {bound}", *evidence]
    with pytest.raises(checker.RejectedError) as caught:
        checker.check(packed(lines), table)
    return str(caught.value), len(lines)


DUALS = {
    "below q - 1": ([0, 1, 1], "check 0.5", "-1 1", 1, [-2, 1, 1], "not reach"),
    "above q": ([0, 0, 1], "check 0.5", "0 1", 1, [-1, -1, 2], "not reach"),
    "q for 1 - q": ([0, 0, 0, 1], "check 0.25", "0 1", 0.75, [-1, -1, -1, 3], "not reach"),
    "a sum above k": ([0, 1], "largest 1", "-1 2", 1, [-1, 1], "not reach"),
    "an entry above 1": ([0, 0, 1], "largest 3", "0 1", 1.5, [-1, -1, 2], "not reach"),
    "weights cleared": (
        [0, 1],
        "largest 2, weight 0.5, weight 0.5",
        "0 1",
        1,
        [-1, 1],
        "not reach",
    ),
    "data cleared": ([0, 0.5], "largest 2", "0 1", 1, [-1, 1], "not reach"),
    "the intercept": ([1, 1], "largest 2", "-1 1", 2, [1, 1], "orthogonal"),
    "a predictor": ([(0, 0), (1, 1)], "largest 2", "0 1 -1", 1, [-1, 1], "orthogonal"),
    "the weights": ([0, 1], "largest 2, weight 1, weight 9", "-1 1", 9, [-1, 1], "orthogonal"),
}


@pytest.mark.parametrize("name", DUALS)
def test_a_dual_vector_outside_its_set(name):
    rows, criterion, better, bound, dual, words = DUALS[name]
    problem, evidence = f"response 1, {criterion}", [f"dual {u}" for u in dual]
    assert words in rejection(rows, problem, better, bound, evidence)[0]


# The last line of each is a leaf whose box holds the better hyperplane.
LEAVES = {
    "a lemma of which only one row is dropped": (
        *([0, 1, 10], "rank 2, power 1", "-1 2", 0.75),
        "chart, without 1, without 3, axis 1 0, axis 0 1, count, count, "
        "chart, axis -4 8, axis 1 0, lemma 1",
    ),
    "weights that are not squared with the distances": (
        *([0, 1], "rank 2, power 1, weight 0.5, weight 0.5", "-1 2", 0.3),
        "chart, axis -32 64, axis 1 0, count",
    ),
    "equal rows with different weights as copies": (
        *([0, 0, 1, 1], "smallest 3, weight 1.5, weight 1, weight 1, weight 1", "-2 3", 0.7),
        "chart, axis -2000 3000, axis 1 0, row 1, form 0.2 0.01, count",
    ),
    "an axis that moves only N as idle": (
        *([0, 0], "smallest 1", "0 1", 1),
        "chart, axis 1 0, axis 0 1, count, count",
    ),
    "the last face left unchecked": (
        *([0, 1, 10], "rank 2, power 2", "-1 2", 0.3),
        "chart, axis 100 0, axis -1 2, count, count",
    ),
}


@pytest.mark.parametrize("name", LEAVES)
def test_a_leaf_that_holds_a_better_hyperplane(name):
    rows, criterion, better, bound, evidence = LEAVES[name]
    fault, last = rejection(rows, f"response 1, {criterion}", better, bound, evidence.split(", "))
    assert fault == f"the bound does not hold on this box (at line {last})"


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("euclidean, largest 2", "needs a response"),
        ("euclidean, check 0.5", "needs a response"),
        *((f"response 1, check {q}", "quantile is out of range") for q in (0, 1, 2)),
        *(
            (f"response 1, {start} {value}", "number is out of range")
            for value in ("-1", "nan", "inf", "1e999")
            for start in (
                "capped",
                "smallest 1, weight",
                "smallest 1, hyperplane 9 1, bound",
                "smallest 1, hyperplane 9 1, bound 1, chart, axis 1 0, axis 0 1, form 1",
            )
        ),
    ],
)
def test_a_line_for_which_the_argument_does_not_hold(lines, words):
    table = [[-0.25], [0.25]]
    with pytest.raises(checker.RejectedError, match=words):
        checker.check(packed(written(table, *lines.split(", "))), table)
