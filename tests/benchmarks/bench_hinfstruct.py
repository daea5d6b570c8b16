"""hinfstruct beside BFGS on the norm itself, with its analytic gradient and four starts."""

import time
import warnings

import control as ct
import numpy as np
from bench_tune import trail_of
from scipy.optimize import minimize
from timing import table

import ctrlx

COUNTS = {6: 10, 20: 10, 60: 4, 240: 1}


def plant(n, seed):
    """Stable, with two signals of each kind and D12 = D21 = I."""
    rng = np.random.default_rng([n, seed])
    A, B, C = (rng.normal(size=shape) for shape in ((n, n), (n, 4), (4, n)))
    A -= (np.linalg.eigvals(A).real.max() + 0.3) * np.eye(n)
    return ct.ss(A, B, C, np.roll(np.eye(4), 2, axis=0))


def norm_and_gradient(k, P):
    K, one = k.reshape(2, 2), np.eye(2)
    B, C, D = P.B[:, 2:] @ K, P.C[2:], one @ K
    A = P.A + B @ C
    if np.linalg.eigvals(A).real.max() >= 0:
        return 1e9, 0 * k
    gain, omega = ct.linfnorm(ct.ss(A, P.B[:, :2] + B, P.C[:2] + D @ C, D), 1e-8)
    G = P(1j * omega) if np.isfinite(omega) else P.D
    left, right = G[:2, 2:] @ np.linalg.inv(one - K @ G[2:, 2:]), G[2:, :2]
    U, _, Vh = np.linalg.svd(G[:2, :2] + left @ K @ right)
    right = np.linalg.solve(one - G[2:, 2:] @ K, right)
    return gain, np.outer(U[:, 0].conj() @ left, right @ Vh[0].conj()).real.ravel()


def by_bfgs(P):
    starts = np.random.default_rng(0).normal(size=(4, 4)) * [[0], [0.01], [0.03], [0.1]]
    return min(minimize(norm_and_gradient, k, (P,), "BFGS", jac=True).fun for k in starts)


def row(n, count):
    ours, peer, times = [], [], []
    for seed in range(count):
        P, begun = plant(n, seed), time.perf_counter()
        peer.append(by_bfgs(P))
        seconds = time.perf_counter() - begun
        trail = trail_of(lambda P=P: ctrlx.hinfstruct(P, 2, 2, order=0, progress=False).gamma)
        ours.append(trail[-1, 1])
        level = max(peer[-1], ours[-1]) * 1.001
        times.append((trail[-1, 0], seconds, trail[np.argmax(trail[:, 1] <= level), 0]))
    (whole, bfgs, reached), ours, peer = np.mean(times, axis=0), np.array(ours), np.array(peer)
    better = sum(ours < 0.99 * peer), sum(peer < 0.99 * ours)
    return n, count, whole, whole / bfgs, reached / bfgs, *better


def main():
    header = (
        "States",
        "Plants",
        "Seconds each",
        "Time, ctrlx / BFGS",
        "Time to BFGS's cost, / BFGS",
        "ctrlx 1 % better",
        "BFGS 1 % better",
    )
    warnings.simplefilter("ignore", ctrlx.CtrlxWarning)
    ctrlx.hinfstruct(plant(2, 0), 2, 2, order=0, starts=1)
    table("hinfstruct for a static gain", header, (row(*size) for size in COUNTS.items()))
