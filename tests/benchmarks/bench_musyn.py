"""`musyn` beside dkpy's D-K iteration, if that is installed, and on its own."""

import importlib.util
import warnings

import control as ct
import numpy as np
from timing import fastest, table

import ctrlx
import robust_plants as plants
from helpers import is_stable

COMPLEX = {
    "unstable lag": plants.unstable_lag,
    "distillation column": plants.distillation,
    "HIMAT": plants.aircraft,
}
MIXED = {
    "two masses, real spring": plants.two_masses,
    "motor in SI units, 2 parameters": plants.motor,
    "process with a delay, 2 parameters": plants.process,
    "stage, a parameter and a dynamic block": plants.stage,
    "the stage at 10 kHz": lambda: plants.stage(1e-4),
    "4 flexible modes, 8 parameters": plants.flexible_modes,
    "66 states, a full block": plants.many_modes,
}
# The time limits after which ctrlx's level is compared with dkpy's.
LIMITS = 0.25 * 2 ** (np.arange(14) / 2)


def dkpy_design(M, nmeas, ncon, blocks):
    """Three iterations with fourth-order scalings on 61 frequencies, as in dkpy's examples."""
    import dkpy

    iteration = dkpy.DkIterListOrder(
        dkpy.HinfSynSlicot(),
        dkpy.SsvLmiBisection(n_jobs=None),
        dkpy.DScaleFitSlicot(),
        fit_orders=[4, 4, 4],
    )
    rest = np.array([M.ninputs - ncon, M.noutputs - nmeas]) - blocks.sum(axis=0)
    structure = [dkpy.ComplexFullBlock(int(p), int(q)) for p, q in (*blocks, rest)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return iteration.synthesize(M, nmeas, ncon, np.geomspace(1e-3, 1e3, 61), structure)[:3]


def time_to_reach(level, problem):
    """The seconds of the first run with a time limit that is at least as good."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ctrlx.CtrlxWarning)
        for limit in LIMITS:
            seconds, design = fastest(lambda: ctrlx.musyn(*problem, time_limit=limit), 1)  # noqa: B023
            if design.gamma <= level:
                return seconds
    return np.inf


def beside_dkpy(name, build):
    P, nmeas, ncon = problem = build()
    M, blocks, _ = P.lftdata()
    seconds, design = fastest(lambda: ctrlx.musyn(*problem, progress=False), 2)
    peer, (K, _, claimed) = fastest(lambda: dkpy_design(ct.ss(M), nmeas, ncon, blocks), 1)
    loop = P.lft(K, ncon, nmeas)
    level = loop.musynperf().upper if is_stable(loop.nominal) else np.inf
    theirs = f"{claimed:.4f}", f"{level:.4f}" if level < np.inf else "unstable", K.nstates, peer
    ours = f"{design.gamma:.4f}", design.K.nstates, seconds, seconds / peer
    return (
        name,
        *theirs,
        *ours,
        time_to_reach(claimed, problem) / peer,
    )


def alone(name, build):
    problem = build()
    seconds, design = fastest(lambda: ctrlx.musyn(*problem, progress=False), 1)
    best = min(design.info.orders.values())
    return name, f"{design.gamma:.4f}", design.K.nstates, f"{best:.4f}", seconds


def main():
    if importlib.util.find_spec("dkpy"):
        header = "dkpy's claim", "Its proved γ", "Its order", "Its seconds"
        header += "γ", "Order", "Seconds", "Share of dkpy's time", "Share until it is as good"
        table("musyn beside dkpy", ("Plant", *header), (beside_dkpy(*x) for x in COMPLEX.items()))
    else:
        print("\ndkpy is not installed; `pip install dkpy` adds the comparison")
    header = "Plant", "γ", "Order", "Best γ at any order", "Seconds"
    table("musyn", header, (alone(*x) for x in (COMPLEX | MIXED).items()))
