"""The first phase of tuning with the criterion, with the poles' abscissa, and with both."""

import time

import control as ct
import numpy as np
from timing import table

import ctrlx
import tuning
from ctrlx.runtime.budget import Budget
from ctrlx_nyquist.search.phases import Start

COUNT = 60


def problems():
    """Unstable plants that some static gain stabilizes, each with a random first-order start."""
    rng = np.random.default_rng(0)
    for _ in range(COUNT):
        A, B, C, K = (rng.normal(size=shape) for shape in ((8, 8), (8, 2), (2, 8), (2, 2)))
        A += 3 * B @ K @ C - (np.linalg.eigvals(A).real.max() + 0.01) * np.eye(8)
        K0 = ct.ss(-1, rng.normal(size=(1, 2)), rng.normal(size=(2, 1)), rng.normal(size=(2, 2)))
        yield tuning.problem(ct.ss(A, B, C, 0), K0, region=ctrlx.HalfPlane(-0.005))


def row(name, by_criterion, by_abscissa):
    begun, solved = time.perf_counter(), 0
    for problem in problems():
        start = Start(problem, problem.structure.start, 1e-4, Budget(60))
        with np.errstate(all="ignore"):
            start.stabilize(by_criterion, by_abscissa)
        solved += start.best.stage == 0
    return name, solved, time.perf_counter() - begun


def main():
    ways = ("criterion", True, False), ("abscissa", False, True), ("both", True, True)
    header = "Steps", f"Stabilized, of {COUNT}", "Seconds"
    table("stabilize from one start", header, (row(*way) for way in ways))
