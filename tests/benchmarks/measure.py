"""Timing a call in a process of its own, and judging a plane by one function."""

import ctypes
import multiprocessing
import re
import statistics
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import planefit
from tests.instances import generate

KINDS = ("x", "y", "cluster")


def data(kind, n, d, seed=0):
    """The paper's generator with x or y corrupted, or with a tight cluster of 40% bad leverage."""
    if kind != "cluster":
        return generate(n, d, kind, seed)
    rng = np.random.default_rng(seed)
    x = rng.normal(0, 100, (n, d - 1))
    points = np.column_stack([x, rng.normal(0, 10, n) - x.sum(axis=1)])
    rows = rng.choice(n, round(0.4 * n), replace=False)
    points[rows] = rng.normal(500, 10, (len(rows), d))
    return points


def objective(points, residual, aggregator, beta):
    """Return the criterion of anyone's β = (β0, w)."""
    from planefit.api import build_problem  # not above: the release runs this module too

    plane = planefit.Plane(np.asarray(beta[1:], float), np.zeros(len(beta) - 1), float(beta[0]))
    return build_problem(points, residual, aggregator).objective(plane)


@dataclass
class Run:
    """The median seconds, the megabytes by which the peak rose, and the call's last answer."""

    seconds: float
    megabytes: float
    answer: object
    capped: bool = False


def _resident(field):
    status = Path("/proc/self/status")
    return int(re.search(rf"{field}:\s*(\d+)", status.read_text())[1]) / 1024


def _child(call, warm, repeats, patience, pipe):
    if warm:
        warm()
    pipe.send("started")
    tracked = Path("/proc/self/clear_refs").exists()
    if tracked:
        # Memory that the C library holds for reuse would hide the call's own.
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _resident("VmRSS")
    times, peak = [], np.nan
    while len(times) < repeats and sum(times) < patience:
        start = time.perf_counter()
        answer = call()
        times.append(time.perf_counter() - start)
        if tracked and len(times) == 1:
            peak = _resident("VmHWM") - before
    pipe.send(Run(statistics.median(times), peak, answer))


def measure(call, warm=None, repeats=5, patience=6.0, cap=None):
    """Repeat a call until `patience` seconds have passed. `warm` does the imports first."""
    if warm is warm_planefit:
        warm()  # it takes seconds, so every child inherits it
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_child, args=(call, warm, repeats, patience, theirs))
    child.start()
    theirs.close()
    ours.recv()
    run = ours.recv() if ours.poll(cap) else Run(cap, np.nan, None, capped=True)
    child.kill()
    child.join()
    return run


def measure_fit(points, residual, aggregator, repeats=5, **options):
    """Time the whole call to `planefit.fit`. The answer is (β, status, stop reason, gap)."""

    def call():
        fit = planefit.fit(points, residual, aggregator, **options)
        return fit.beta, fit.status, fit.stop_reason, fit.gap

    return measure(call, warm_planefit, repeats)


def warm_imports():
    import scipy.optimize
    import scipy.spatial  # noqa: F401

    planefit.fit(generate(20, 2), "l2", "lts")


@cache
def warm_planefit():
    """Also load every kernel, and compile any that is not cached."""
    from planefit_plugins.warm_up import run_every_kernel

    warm_imports()
    run_every_kernel()


def _shown(cell):
    if isinstance(cell, float):
        return f"{cell:.3g}" if abs(cell) < 999 else f"{cell:,.0f}"
    return str(cell)


def table(*header):
    """Print a table's header, and return the function that prints a row."""

    def row(*cells):
        print(f"| {' | '.join(map(_shown, cells))} |", flush=True)

    row(*header)
    print("|---" * len(header) + "|")
    return row


def verdict(met):
    return "met" if met else "**missed**"
