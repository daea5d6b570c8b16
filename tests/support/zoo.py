"""Physical plants in SI units, each from its equations and from its typed ratios.

`known` holds what theory says of a plant: its McMillan degree, H∞ norm, best coprime level
(`ncfsyn`'s optimum) and output passivity index.
"""

from math import inf, sqrt
from typing import NamedTuple

import control as ct
import numpy as np

s = ct.tf("s")


class Plant(NamedTuple):
    """`K` stabilizes it in negative feedback. Around `rate`, in rad/s, its gain is near `gain`."""

    ss: ct.StateSpace
    tf: ct.TransferFunction
    K: ct.TransferFunction
    rate: float
    gain: float
    known: dict


def matrix(rows, dt=0):
    """A transfer matrix from its entries, each a ratio or a number."""
    rows = [[ct.tf(x, 1) if np.isscalar(x) else x for x in row] for row in rows]
    num = [[x.num[0][0] for x in row] for row in rows]
    return ct.tf(num, [[x.den[0][0] for x in row] for row in rows], dt)


def lead(gain, rate):
    return gain * (3 * s / rate + 1) / (s / (3 * rate) + 1)


def motor_speed(R=1.2, L=4e-3, k=0.05, J=2e-5, b=1e-5):
    """A DC motor from volts to rad/s. It is overdamped, so the peak gain is the static one."""
    ss = ct.ss([[-R / L, -k / L], [k / J, -b / J]], [[1 / L], [0]], [[0, 1]], 0)
    tf = k / ((L * s + R) * (J * s + b) + k * k)
    w, damping = (
        sqrt((R * b + k * k) / (L * J)),
        (R * J + L * b) / (2 * sqrt(L * J * (R * b + k * k))),
    )
    assert damping > sqrt(0.5)
    return Plant(ss, tf, ct.tf(0.05, 1), w, 10, {"degree": 2, "norm": k / (R * b + k * k)})


def servo(k=19.9, lag=0.01):
    """A motor that measures angle and speed: a column whose entries share a pole."""
    ss = ct.ss([[0, 1], [0, -1 / lag]], [[0], [k / lag]], [[100, 0], [0, 1]], 0)
    tf = matrix([[100 * k / (s * (lag * s + 1))], [k / (lag * s + 1)]])
    return Plant(ss, tf, matrix([[0.05, 0.02]]), 100, 15, {"degree": 2, "norm": inf})


def free_mass(m=0.25):
    """Two integrators. The best level does not depend on the mass."""
    ss = ct.ss([[0, 1], [0, 0]], [[0], [1 / m]], [[1, 0]], 0)
    known = {"degree": 2, "norm": inf, "coprime": sqrt(4 + 2 * sqrt(2))}
    return Plant(ss, 1 / (m * s**2), lead(0.5, 2), 2, 1, known)


def chain(k=8.0):
    """Three integrators, of which the last two are measured."""
    ss = ct.ss(np.eye(3, k=1), [[0], [0], [k]], [[1, 0, 0], [0, 0.5, 0]], 0)
    tf = matrix([[k / s**3], [0.5 * k / s**2]])
    return Plant(ss, tf, lead(1 / 3, 2) * matrix([[0.2, 2]]), 2, 1, {"degree": 3, "norm": inf})


def piezo_stage(m=0.02, k=8e5, damping=0.005):
    """A flexure from newtons to metres, with a sharp resonance at 1 kHz."""
    c, w = 2 * damping * sqrt(k * m), sqrt(k / m)
    ss = ct.ss([[0, 1], [-k / m, -c / m]], [[0], [1 / m]], [[1, 0]], 0)
    known = {"degree": 2, "norm": 1 / (2 * k * damping * sqrt(1 - damping**2))}
    return Plant(ss, 1 / (m * s**2 + c * s + k), lead(k / 3, w), w, 1 / k, known)


def two_masses(m1=2.0, m2=0.5, k=4e4, c=4.0):
    """A flexible stage with a force and a position at each mass. All entries share four poles."""
    coupling = np.array([[-1 / m1, 1 / m1], [1 / m2, -1 / m2]])
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [k * coupling, c * coupling]])
    ss = ct.ss(A, np.vstack([np.zeros((2, 2)), np.diag([1 / m1, 1 / m2])]), np.eye(2, 4), 0)
    den, link = [m1 * m2, (m1 + m2) * c, (m1 + m2) * k, 0, 0], [c, k]
    tf = ct.tf([[[m2, c, k], link], [link, [m1, c, k]]], [[den] * 2] * 2)
    pd = lead(2e4, 200)
    return Plant(ss, tf, matrix([[pd, 0], [0, pd]]), 300, 2e-5, {"degree": 4, "norm": inf})


def heater(k=2.5, lag=120.0, delay=30.0):
    """A lag behind a Padé delay of order 2, which is all-pass."""
    a, b = 6 / delay, 12 / delay**2
    A = [[-1 / lag, 0, -2 * a * k / lag], [0, 0, 1], [0, -b, -a]]
    ss = ct.ss(A, [[k / lag], [0], [1]], [[1, 0, 0]], 0)
    tf = k / (lag * s + 1) * ct.tf(*ct.pade(delay, 2))
    return Plant(ss, tf, ct.tf(0.8, 1), 0.03, 1, {"degree": 3, "norm": k})


def maglev(g=9.81, gap=5e-3, current=0.8):
    """A ball under a magnet, from amperes to metres. It is unstable."""
    a, b = 2 * g / gap, 2 * g / current
    ss = ct.ss([[0, 1], [a, 0]], [[0], [b]], [[1, 0]], 0)
    known = {"degree": 2, "norm": inf}
    return Plant(ss, b / (s**2 - a), lead(2 * a / b, 2 * sqrt(a)), sqrt(a), b / a, known)


def rc_ladder(R0=50.0, R1=1e3, C1=1e-7, R2=4.7e3, C2=1e-6):
    """An impedance. The real part of its inverse is least at DC, where it is 1/(R0 + R1 + R2)."""
    A = [[-1 / (R1 * C1), 1 / (R1 * C1)], [1 / (R1 * C2), -(1 / R1 + 1 / R2) / C2]]
    ss = ct.ss(A, [[1 / C1], [0]], [[1, 0]], R0)
    tf = R0 + 1 / (C1 * s + 1 / (R1 + 1 / (C2 * s + 1 / R2)))
    known = {"degree": 2, "norm": R0 + R1 + R2, "output index": 1 / (R0 + R1 + R2)}
    return Plant(ss, tf, ct.tf(1e-3, 1), 5e3, 1e3, known)


def capacitor(C=2.2e-3):
    """One integrator, which is lossless."""
    known = {"degree": 1, "norm": inf, "coprime": sqrt(2), "output index": 0}
    return Plant(ct.ss(0, 1 / C, 1, 0), 1 / (C * s), ct.tf(2, 1), 1 / C, 1, known)


_MAKERS = motor_speed, servo, free_mass, chain, piezo_stage, two_masses, heater, maglev
PLANTS = {make.__name__: make() for make in (*_MAKERS, rc_ladder, capacitor)}
