"""Responses in 60 digits, from a system's data exactly as it is given."""

import control as ct
import mpmath
import numpy as np

context = mpmath.mp.clone()
context.dps = 60


def point(omega, dt):
    """jω, or its image on the unit circle."""
    s = context.mpc(0, float(omega))
    return context.exp(s * float(dt)) if dt else s


def value(G, s):
    """G at one point, as a matrix of 60 digits."""
    if isinstance(G, ct.TransferFunction):
        entries = zip(G.num_list, G.den_list, strict=True)
        return context.matrix(
            [[_at(n, s) / _at(d, s) for n, d in zip(*row, strict=True)] for row in entries]
        )
    D = context.matrix(G.D.tolist())
    if G.nstates == 0:
        return D
    A, B, C = (context.matrix(M.tolist()) for M in (G.A, G.B, G.C))
    return C * context.inverse(s * context.eye(G.nstates) - A) * B + D


def _at(coefficients, s):
    total = context.mpf(0)
    for coefficient in coefficients:
        total = total * s + float(coefficient)
    return total


def rounded(matrix):
    return np.array(matrix.tolist(), complex)


def response(G, omega, dt=None):
    """G at frequencies in rad/s, as a stack of ordinary matrices."""
    return np.array([rounded(value(G, point(w, G.dt if dt is None else dt))) for w in omega])


def error(found, given, omega):
    """The largest error of `found` at any frequency, relative to the gain of `given` there."""
    ours, truth = response(found, omega), response(given, omega)
    return (np.abs(ours - truth).max(axis=(1, 2)) / np.abs(truth).max(axis=(1, 2))).max()
