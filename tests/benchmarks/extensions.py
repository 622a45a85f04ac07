"""The proofs under a signed λ and between two classes, beside a solver where one can do the job."""

import re
from functools import partial

import planefit
from tests import class_oracles, oracles
from tests.benchmarks.measure import measure, table, verdict, warm_planefit
from tests.instances import generate, load

#: The paper's six residuals.
SIX = {"l1": "l1", "linf": "linf", "hexagon": oracles.HEXAGON} | {
    f"l{t}": f"l{t}" for t in (1.5, 2, 3)
}
QUARTILES = "range:low=0.25,high=0.25"
#: The seconds that a peer gets.
CAP = 30


def _answer(call, *arguments, **options):
    result = call(*arguments, **options)
    return result.objective, result.status


def _cases():
    """Yield each row's label, planefit's call, and a peer's name and call if there is one."""
    stars = load("stars.csv")
    for name, residual in SIX.items():
        ours = partial(_answer, planefit.fit, stars, residual, "range")
        peer = partial(ours, backend="highs", tol=1e-5, time_limit=CAP)
        yield f"`range`, {name}, stars", ours, *(("`signed-mip` on HiGHS", peer) * (name == "l1"))
    for residual, aggregator in (("vertical", "range"), ("l2", "range"), ("vertical", QUARTILES)):
        ours = partial(_answer, planefit.fit, generate(100, 3), residual, aggregator)
        yield f"`{aggregator}`, {residual}, 100 × 3", ours
    for residual, aggregator, n, d, mislabelled in (
        ("l1", "sum", 1000, 20, 0.0),
        ("l1", "sum", 10_000, 20, 0.0),
        ("l2", "sum", 1000, 4, 0.0),
        ("l2", "sum", 1000, 6, 0.0),
        ("l2", "sum", 1000, 7, 0.0),
        ("l2", "anti-kcentrum:k=0.9", 200, 3, 0.0),
        ("l2", "anti-kcentrum:k=0.9", 200, 3, 0.08),
        ("l2", "anti-kcentrum:k=0.9", 1000, 5, 0.08),
    ):
        data = class_oracles.blobs(n, d, mislabelled=mislabelled)
        label = f"`separate`, `{aggregator}`, {residual}, {n:,} × {d}"
        label += f", {mislabelled:.0%} mislabelled" * bool(mislabelled)
        peer = (
            "Its 2d programs in `linprog`",
            lambda data=data: (class_oracles.linear_programs(*data),),
        )
        ours = partial(_answer, planefit.separate, *data, residual, aggregator)
        yield label, ours, *peer * (residual == "l1" and n <= 1000)


def extensions(only):
    row = table("Problem", "Seconds", "Proof", "Peer", "Its seconds", "Its objective / ours")
    for label, ours, *peer in _cases():
        if re.search(only, label):
            run, cells = measure(ours, warm_planefit, 3, 2.0), ["", "", ""]
            if peer:
                other = measure(peer[1], warm_planefit, 1, cap=2 * CAP)
                ratio = "" if other.capped else f"{other.answer[0] / run.answer[0]:.6f}"
                cells = [peer[0], other.seconds, ratio]
            row(label, run.seconds, verdict(run.answer[1] == "optimal"), *cells)
