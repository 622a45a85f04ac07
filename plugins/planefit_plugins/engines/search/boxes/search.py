"""The search as a whole: its frame, its budget, its flats, and when it turns to tasks."""

import copy
from dataclasses import dataclass, field

import numpy as np

import planefit
from planefit_plugins.arrays import Indices, Mask
from planefit_plugins.engines.meter import Meter, affords_frames, warm_allocator
from planefit_plugins.engines.search.boxes.explorer import Explorer, lifted
from planefit_plugins.engines.search.boxes.flats import flat_through
from planefit_plugins.engines.search.boxes.frontier import Frontier
from planefit_plugins.engines.search.boxes.goals import Ranks, goal_of
from planefit_plugins.engines.search.boxes.group import Group
from planefit_plugins.engines.search.boxes.pipeline import GROUPS, WINDOW, Pipeline
from planefit_plugins.engines.search.boxes.shear import sheared
from planefit_plugins.engines.search.boxes.tasks import Task
from planefit_plugins.engines.search.incumbent import Incumbent

# A frame is rebuilt once the incumbent's residuals have shrunk by this factor.
_REFRAME = 3.0
# Steps are taken one by one, sharing their cuts, for so much work at first. They are again
# whenever trying subsets saves a task more than the task cost.
_STEPWISE = 0.15
# So many tasks stay open even when no group is left at the level of the lowest bound.
_BUSY = 4


@dataclass
class Shared:
    """What the search of a problem shares with the searches of its flats."""

    context: planefit.Context
    best: Incumbent
    meter: Meter
    #: The share of the work budget after which a bound of 0 ends the search.
    patience: float
    #: The flats already searched, as masks on the problem's rows, each with its bound.
    flats: list[tuple[Mask, float]] = field(default_factory=list)


def prove(
    problem: planefit.Problem, context: planefit.Context, start: planefit.Plane, patience: float
) -> planefit.Candidate:
    """Search from a good plane until it, or a better one, is proved or the budget ends."""
    warm_allocator()
    best = Incumbent(problem, context, start)
    shared = Shared(context, best, Meter(context, proving=True), patience)
    bound, reason = 0.0, context.exhausted()
    with np.errstate(all="ignore"):
        while reason is None and not best.exact:
            if not affords_frames(problem, context, 5):
                return best.candidate(bound, "time_limit")
            search = Search(problem, np.arange(problem.n), shared)
            reason = search.run()
            bound = max(bound, search.bound())
    return best.candidate(bound, reason or "proved")


def _on_flat(whole: planefit.Problem, part: planefit.Problem, ids: Indices) -> planefit.Weights:
    """Return λ for some rows. Their factors are scaled anew, and λ makes up for it."""
    lambdas, p = whole.weights.lambdas[: len(ids)], whole.weights.p
    if whole.factors is not None and part.factors is not None:
        lambdas = lambdas * (whole.factors[ids[0]] / part.factors[0]) ** p
    return planefit.Weights(lambdas, p)


class Search:
    """One search, in a frame about the incumbent, on the rows `ids` of the whole problem."""

    def __init__(self, problem: planefit.Problem, ids: Indices, shared: Shared) -> None:
        self.shared, self.ids = shared, ids
        best = shared.best
        self.top = problem is best.problem
        goal = goal_of(best.problem) if self.top else Ranks(_on_flat(best.problem, problem, ids))
        distances = problem.weighted(problem.distances(best.plane))
        self.frame = frame = best.frame(problem, goal.kept_rows(distances))
        shared.meter.tick(300, 30 * frame.design.size)
        self.framed_at = best.root
        self.explorer = Explorer(sheared(frame), goal, best.target, shared.context.settings.tol)
        self.explorer.begin(self.explorer.theta, best.target, shared.meter)
        self.frontier = Frontier(self.explorer.faces())
        self.pipeline: Pipeline | None = None
        self.stepwise_until = shared.meter.total + _STEPWISE

    def bound(self) -> float:
        """Return a bound on the p-th root over all hyperplanes."""
        waiting = np.inf if self.pipeline is None else self.pipeline.bound()
        explorer = self.explorer
        bound = min(explorer.cutoff, explorer.floor, self.frontier.bound(), waiting)
        # A free θ0 can be moved among the rows at no cost. A bound one may have to stay away.
        if explorer.options is not None and explorer.options.binds_level:
            bound = min(bound, explorer.goal.outside)
        return bound

    def run(self) -> planefit.StopReason | None:
        """Search, and return why it ended. None asks for a new search in a new frame."""
        shared, context, best = self.shared, self.shared.context, self.shared.best
        try:
            while len(self.frontier) or self.pipeline:
                if best.exact or (self.top and best.root * _REFRAME < self.framed_at):
                    return None
                bound = self.bound()
                if self.top:
                    context.report(lower_bound=best.power(bound))
                if reason := context.exhausted():
                    return reason
                hopeless = context.settings.time_limit is None and context.spent() > shared.patience
                if hopeless and self.top and bound == 0 and not shared.flats:
                    return "work_limit"
                self._advance()
        finally:
            if self.pipeline is not None:
                self.pipeline.shut_down()
        return context.exhausted() or "proved"

    def _advance(self) -> None:
        """Take one step or merge one task, and pass on any better hyperplane."""
        explorer, shared = self.explorer, self.shared
        theta = explorer.theta
        # The boxes around a flat multiply unless each step is checked, so tasks cannot have them.
        if self.top and not shared.flats and shared.meter.total >= self.stepwise_until:
            self._open_tasks()
        if self.pipeline:
            self._merge(self.pipeline)
        elif (group := self._next()) is not None:
            self.frontier.extend(explorer.step(group))
        if explorer.theta is not theta:
            shared.best.offer(explorer.frame.plane(explorer.theta))
        explorer.root = min(explorer.root, shared.best.root)

    def _open_tasks(self) -> None:
        explorer = self.explorer
        if self.pipeline is None:
            spare = copy.copy(explorer)
            spare.begin(explorer.theta, explorer.root, Meter())
            self.pipeline = Pipeline(spare, self.shared.context)
            self.pipeline.start_workers()
        # Work above the level of the whole search would not raise its bound, so it is handed out
        # only to keep a few workers busy.
        ceiling = lifted(self.bound(), explorer.cutoff)
        # Once there is a bound to show, longer tasks matter more than the order.
        least = GROUPS // 2 if self.bound() > 0 else 2
        while (room := WINDOW - len(self.pipeline)) and len(self.frontier):
            if self.frontier.bound() > ceiling and len(self.pipeline) >= _BUSY:
                break
            groups: list[Group] = []
            for _ in range(min(GROUPS, -(-len(self.frontier) // room))):
                if len(groups) >= least and self.frontier.bound() > ceiling:
                    break
                if (group := self._next()) is not None:
                    groups.append(group)
            if groups:
                level = max(ceiling, *(group.bound for group in groups))
                self.pipeline.add(Task(groups, explorer.theta, explorer.root, level))

    def _merge(self, pipeline: Pipeline) -> None:
        explorer, meter = self.explorer, self.shared.meter
        outcome = pipeline.first()
        self.frontier.extend(outcome.groups)
        explorer.floor = min(explorer.floor, outcome.floor)
        if outcome.root < explorer.root:
            explorer.theta, explorer.root = outcome.theta, outcome.root
        pipeline.close_first()
        meter.add(outcome.work)
        if outcome.saved > outcome.work:
            self.stepwise_until = meter.total + 2 * _STEPWISE

    def _next(self) -> Group | None:
        """Take the next group from the frontier, unless there is none or a flat bounds it."""
        group = self.frontier.pop(self.explorer.cutoff)
        if group is None or (bound := self._flat_bound(group)) is None:
            return group
        self.explorer.floor = min(self.explorer.floor, max(bound, group.bound))
        return None

    def _flat_bound(self, group: Group) -> float | None:
        """Return the bound of a flat that holds all the rows that the group may keep."""
        frame, shared = self.frame, self.shared
        if frame.problem.axis is None or group.face == frame.design.shape[1] - 1:
            return None
        if not frame.problem.ordered or frame.problem.penalty is not None:
            return None
        alive = np.concatenate([*group.rows.folded, group.rows.index])
        # A flat that is being searched is not yet listed, so it cannot close its own boxes.
        for members, bound in shared.flats:
            if members[self.ids[alive]].all():
                return bound
        if len(alive) == len(self.ids) or (flat := flat_through(frame, alive)) is None:
            return None
        search = Search(flat[1], self.ids[flat[0]], shared)
        search.run()
        members = np.zeros(shared.best.problem.n, dtype=bool)
        members[search.ids] = True
        shared.flats.append((members, search.bound()))
        return search.bound()
