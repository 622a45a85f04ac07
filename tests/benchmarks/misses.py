"""How often each heuristic misses the proved optimum, on small sets."""

import itertools
import re

import numpy as np

import planefit
from tests.benchmarks import peers
from tests.benchmarks.measure import KINDS, data, objective, table

SEEDS = 5


def _ours(points, residual, criterion):
    return [
        planefit.fit(points, residual, criterion, prove=False, seed=seed).beta
        for seed in range(SEEDS)
    ]


def _in_r(peer):
    return lambda points, *_: [run.answer for run in peers.r_runs(peer, points, SEEDS)]


def misses(only):
    sets = [
        data(kind, n, d, seed=n + d)
        for kind, n, d in itertools.product(KINDS, (30, 100, 200), (2, 3, 4))
    ]
    row = table("Criterion", "Method", "Runs", "Missed the optimum", "Median miss", "Worst miss")
    for residual, criterion, peer, answers in (
        ("vertical", "lts", "ltsReg", _in_r("ltsReg")),
        ("vertical", "lms", "lqs", _in_r("lqs")),
        ("l2", "lts:k=0.5", "segment_plane", lambda x, *_: [peers.segment_plane(x, 10.0).answer]),
    ):
        if not re.search(only, peer):
            continue
        usable = [x for x in sets if peer != "segment_plane" or x.shape[1] == 3]
        proofs = [planefit.fit(points, residual, criterion) for points in usable]
        assert {fit.status for fit in proofs} == {"optimal"}
        name = f"`{residual}` `{criterion}`"
        for method, run in ((f"`{peer}`", answers), ("planefit, `prove=False`", _ours)):
            try:
                excess = np.array(
                    [
                        objective(points, residual, criterion, beta) / fit.objective - 1
                        for points, fit in zip(usable, proofs, strict=True)
                        for beta in run(points, residual, criterion)
                    ]
                )
            except peers.MissingPeerError as error:
                row(name, method, f"not run: {error}", "", "", "")
                continue
            missed = excess[excess > 1e-6]
            sizes = [f"{f(missed):.1%}" if len(missed) else "" for f in (np.median, np.max)]
            row(name, method, len(excess), f"{len(missed) / len(excess):.0%}", *sizes)
