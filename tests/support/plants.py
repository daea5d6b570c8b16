"""Generalized plants that several tests and benchmarks use."""

import control as ct
import numpy as np

from ctrlx.testing import random_system

CHANG_OPTIMUM = 4.7341604763904


def chang():
    """Equation 4.4-7 of Chang, Design of Robust Multivariable Controllers."""
    B, C = [[1, 0, 0], [0, 0, 1]], [[1, 1], [0, 0], [1, 1]]
    return ct.ss(np.diag([-1, 2]), B, C, [[0, 0, 0], [0, 0, 1], [0, 1, 0]])


def four_block(n, m=2, seed=None):
    """A regular problem with m of each signal, and a few unstable poles."""
    rng = np.random.default_rng(n if seed is None else seed)
    A = rng.normal(size=(n, n)) / np.sqrt(n) - 0.9 * np.eye(n)
    B, C, D = np.zeros((n, 3 * m)), np.zeros((3 * m, n)), np.zeros((3 * m, 3 * m))
    for ports in (np.s_[:m], np.s_[2 * m :]):
        B[:, ports], C[ports] = rng.normal(size=(n, m)), rng.normal(size=(m, n))
    D[m : 2 * m, 2 * m :] = D[2 * m :, m : 2 * m] = np.eye(m)
    return ct.ss(A, B, C, D)


def dual(P):
    return ct.ss(P.A.T, P.C.T, P.B.T, P.D.T, P.dt)


def without_feedthrough(P, outputs, inputs):
    D = P.D.copy()
    D[outputs, inputs] = 0
    return ct.ss(P.A, P.B, P.C, D, P.dt)


def antistable(n, p, m, dt, seed):
    G = random_system(n, p, m, rng=seed)
    R = ct.ss(-G.A, G.B, G.C, G.D)
    return R.sample(dt, "tustin") if dt else R
