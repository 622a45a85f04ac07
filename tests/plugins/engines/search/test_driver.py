"""The search driver, on trees that follow a script."""

import math
from dataclasses import dataclass

import pytest

from planefit.api import build_problem
from planefit.plugin.context import WORK_BUDGET
from planefit_plugins.engines.search import driver
from tests.instances import generate
from tests.plugins.engines.search.test_subsets import context_of


@dataclass
class Scripted:
    """A tree of so many steps, each of which takes a hundredth of the work budget."""

    search: driver.Search
    steps: int
    done: int = 0

    def is_open(self):
        return self.done < self.steps

    def bound(self):
        return 0.0 if self.is_open() else math.inf

    def advance(self):
        self.done += 1
        self.search.meter.add(WORK_BUDGET / 100)

    def out_of_reach(self, spent, left):
        return driver.too_slow(self.done / self.steps, spent, left, 2.0)


@pytest.fixture
def search():
    problem = build_problem(generate(30, 3), "vertical", "lts")
    context = context_of(problem)
    context.report(problem.feasible_plane)
    return driver.Search(problem, context)


def test_a_closed_tree_proves_the_cutoff(search):
    found, context = search.prove(Scripted(search, 90)), search.context
    assert found.stop_reason == "proved"
    assert found.lower_bound == context.objective * (1 - context.settings.tol / 2)


@pytest.mark.parametrize(("bound", "kept"), [(1.0, 1.0), (math.nan, 0.0)])
def test_a_node_that_was_set_aside_limits_the_bound(search, bound, kept):
    search.close(bound, "no_exact_plan")
    search.close(2.0)
    found = search.prove(Scripted(search, 1))
    assert (found.lower_bound, found.stop_reason) == (kept, "no_exact_plan")


def test_a_hopeless_tree_leaves_its_budget_to_better_fits(search):
    tree, before = Scripted(search, 1000), search.context.objective
    found = search.prove(tree)
    assert (found.lower_bound, found.stop_reason) == (0.0, "work_limit")
    assert tree.done in (10, 11)
    assert search.problem.objective(found.plane) < before / 2
