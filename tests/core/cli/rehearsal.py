"""A plugin whose search lasts, prints and fails on cue."""

import os
import time

import numpy as np

import planefit


class Rehearsal(planefit.Formulation):
    """Return the mean response, after doing as told."""

    name = "rehearsal"
    exact = False

    def __init__(self, act):
        self.act = act

    def declines(self, problem, backend):
        return None

    def cost(self, problem, backend):
        return 1.0

    def solve(self, problem, context):
        plane = planefit.Plane(np.eye(problem.d)[-1], problem.points.mean(axis=0))
        if self.act != "stall":
            context.report(plane, problem.objective(plane) / 2)
        os.write(1, b"solver banner\n")
        if self.act == "crash":
            raise RuntimeError("no licence")
        if self.act in ("search", "stall"):
            for _ in range(1200):
                time.sleep(0.05)
        if self.act == "pause":
            time.sleep(0.8)
        return planefit.Candidate(plane)


@planefit.hookimpl
def planefit_formulations():
    return [Rehearsal]
