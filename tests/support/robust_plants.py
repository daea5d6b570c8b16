"""Uncertain generalized plants as engineers type them, and a judge of designs that is not mu's."""

import control as ct
import numpy as np
import pytest
from scipy.linalg import block_diag

import ctrlx
from ctrlx import augw, makeweight, ultidyn, ureal
from helpers import is_stable, swept_norm
from mixed_models import searched_gain

s = ct.tf("s")


def unstable_lag():
    """An unstable first-order plant whose actuator is uncertain beyond 10 rad/s."""
    G = 1 / (s - 1) * (1 + ultidyn("actuator") * makeweight(0.2, 10, 3))
    return augw(G, makeweight(50, 1, 0.3)), 1, 1


def distillation():
    """Skogestad and Postlethwaite's column, with an error at each input."""
    gain = np.array([[87.8, -86.4], [108.2, -109.6]])
    error = ctrlx.append(ultidyn("a"), ultidyn("b")) * ((s + 0.2) / (0.5 * s + 1))
    G = 1 / (75 * s + 1) * (gain * (np.eye(2) + error))
    return augw(G, (s / 2 + 0.05) / (s + 1e-6)), 2, 2


def aircraft():
    """The pitch axis of HIMAT, with a full block at its inputs."""
    A = [
        [-0.0226, -36.6, -18.9, -32.1],
        [0, -1.9, 0.983, 0],
        [0.0123, -11.7, -2.63, 0],
        [0, 0, 1, 0],
    ]
    G = ct.ss(
        A, [[0, 0], [-0.414, 0], [-77.8, 22.4], [0, 0]], [[0, 57.3, 0, 0], [0, 0, 0, 57.3]], 0
    )
    error = ultidyn("Delta", 2) * (50 * (s + 100) / (s + 1e4))
    return augw(G * (np.eye(2) + error), 0.5 * (s + 3) / (s + 0.03)), 2, 2


def two_masses(spring=None):
    """The force is on one mass and the sensor on the other, with an uncertain spring between."""
    k = ureal("k", 1, percent=30) if spring is None else spring
    coupling = ct.ss(
        [[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, -0.05, 0.05], [0, 0, 0.05, -0.05]],
        [[0, 0], [0, 0], [-1, 1], [1, 0]],
        [[1, -1, 0, 0], [0, 1, 0, 0]],
        0,
    )
    swapped = ctrlx.block([[0, 1], [1, 0]])
    G = ctrlx.lft(swapped * coupling * swapped, k)
    return augw(G, makeweight(20, 0.1, 0.4), 0.2), 1, 1


def motor():
    """A motor's angle in SI units: an integrator, and an inertia and a gain that are uncertain."""
    J, kt = ureal("J", 3e-6, percent=30), ureal("kt", 0.027, percent=10)
    G = kt / (J * s + 2e-4) / s / (1e-4 * s + 1)
    return augw(G, makeweight(1e3, 150, 0.5), 0.02), 1, 1


def stage(dt=None):
    """A positioning stage with a lightly damped, uncertain mode and a Padé delay."""
    w = ureal("w", 2 * np.pi * 180, percent=5)
    mode = ctrlx.uss([[0, w], [-w, -0.02 * w]], [[0], [1 / 1131]], [[-0.3, 0]], 0)
    G = (1 / (s**2 + 5 * s + 400) + mode) / 22 * ct.tf(*ct.pade(2e-4, 1))
    G = G * (1 + makeweight(0.05, 4000, 2) * ultidyn("rest"))
    P = augw(G, makeweight(200, 80, 0.5), 1e-7)
    return P.sample(dt) if dt else P, 1, 1


def process():
    """A lag with a dead time, whose gain and time constant are uncertain."""
    G = ureal("k", 2.5, percent=20) / (ureal("tau", 2.5, percent=20) * s + 1)
    return augw(G * ct.tf(*ct.pade(1, 2)), makeweight(100, 0.2, 0.5), 0.1), 1, 1


def flexible_modes():
    """Four modes beside a lag, each with an uncertain frequency and damping."""
    G = 1 / (s + 0.1)
    for i, rate in enumerate([3, 7, 13, 21]):
        w, zeta = ureal(f"w{i}", rate, percent=4), ureal(f"zeta{i}", 0.02, percent=30)
        A = [[0, w], [-w, -2 * rate * zeta]]
        G = G + ctrlx.uss(A, [[0], [rate]], [[(-1) ** i * 0.3 / (i + 1), 0]], 0)
    return augw(G, makeweight(30, 0.5, 0.5), 0.1), 1, 1


def many_modes(count=30):
    """A 2×2 structure with a full block at its inputs."""
    rates, rng = np.geomspace(1, 300, count), np.random.default_rng(1)
    A = np.kron(np.diag(rates), [[0, 1], [-1, -0.06]])
    B = np.kron(np.sqrt(rates)[:, None], [[0], [1]]) * rng.normal(size=(2 * count, 2))
    C = 0.3 * rng.normal(size=(2, 2 * count)) * np.tile([1, 0], count)
    G = ct.ss(A, B, C, 0) + ct.ss(-0.1 * np.eye(2), np.eye(2), np.eye(2), 0)
    error = makeweight(0.1, 10, 3) * ultidyn("Delta", 2)
    return augw(G * (np.eye(2) + error), makeweight(30, 0.3, 0.5), 0.1), 2, 2


def random_problem(seed):
    """A plain P with its blocks. Seeds bring singular problems, bad units and sampling in turn."""
    rng = np.random.default_rng(seed)
    kinds = [[-1, 0], [1, 1], [-2, 0], [2, 0], [1, 2], [2, 1], [2, 2]]
    blocks = [kinds[i] for i in rng.integers(len(kinds), size=1 + seed % 2)]
    driven, read = sum(abs(p) for p, _ in blocks), sum(q or abs(p) for p, q in blocks)
    n, (nw, nz, nu, ny) = rng.integers(1, 4), rng.integers(1, 3, 4)
    p, m = read + nz + ny, driven + nw + nu
    A, B, C, D = (rng.normal(size=shape) for shape in ((n, n), (n, m), (p, n), (p, m)))
    A, D = A - 0.7 * np.eye(n), D * 0.5
    B[:, :driven], D[:, :driven] = 0.3 * B[:, :driven], 0.3 * D[:, :driven]
    D[-ny:, -nu:] *= seed % 5 == 0
    D[:-ny, -nu:] *= seed % 4 != 1
    if seed % 3 == 1:
        rate, units = 10 ** rng.uniform(-3, 4), 10 ** rng.uniform(-4, 4, 3)
        A, B = rate * A, rate * B
        B[:, :driven], D[:, :driven] = (X[:, :driven] * units[0] for X in (B, D))
        C[:read], D[:read] = (X[:read] / units[0] for X in (C, D))
        B[:, -nu:], D[:, -nu:] = (X[:, -nu:] * units[1] for X in (B, D))
        C[-ny:], D[-ny:] = (X[-ny:] * units[2] for X in (C, D))
    P = ct.ss(A, B, C, D)
    return P.sample(10 ** rng.uniform(-3, 0)) if seed % 3 == 2 else P, int(ny), int(nu), blocks


def assert_proved(P, design, blocks=None):
    """The loop is closed here. It is stable, and no search passes gamma at the size 1/gamma."""
    K, _, gamma, info = design
    M, rows = (P, blocks) if blocks is not None else P.lftdata()[:2]
    rows = np.asarray(rows).tolist()
    loop = M.lft(K, K.noutputs, K.ninputs)
    assert K.dt == P.dt or not K.nstates
    assert is_stable(loop)
    assert gamma == info.peak.upper == pytest.approx(1 / info.tolerated)
    assert searched_gain(loop, rows, 1 / gamma) <= gamma * (1 + 1e-6)
    for Delta in static_perturbations(rows, 1 / gamma):
        member = ct.ss([], [], [], Delta, loop.dt).lft(loop, Delta.shape[1], Delta.shape[0])
        assert is_stable(member)
        assert swept_norm(member) <= gamma * (1 + 1e-6)


def static_perturbations(blocks, size, count=5):
    """Real Δ of this size: some vertices, and some with their real parameters inside."""
    rng = np.random.default_rng(0)
    for i in range(count):
        parts = []
        for p, q in blocks:
            U, _, Vh = np.linalg.svd(rng.normal(size=(abs(p), q or 1)), full_matrices=False)
            scalar = [1, -1, rng.choice([-1, 1])][i] if i < 3 else rng.uniform(-1, 1)
            parts.append(U @ Vh if q else scalar * np.eye(abs(p)))
        yield size * block_diag(*parts)
