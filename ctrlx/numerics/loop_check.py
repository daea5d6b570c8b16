"""The check of a controller: close the loop on the plant as given, and measure it."""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from ctrlx.errors import InputError
from ctrlx.numerics.frequency.norms import peak_gain
from ctrlx.numerics.frequency.response import Response, boundary_points, climb, distinct
from ctrlx.numerics.linalg import Array, eigenvalues, require_finite, spectral_norm
from ctrlx.numerics.stability import is_stable, margins
from ctrlx.numerics.statespace import Plant, Realization, balanced, close_loop, require_realization

# The loop must agree with P and K to this share of its norm, and counts as noisy from the next.
_AGREEMENT, _NOISY = 1e-4, 1e-7
# A sweep with an LU factorization and refinement at each point takes a second at this order.
_MOST_STATES_REMEASURED = 80
# With a pole within this share of A's entries from the boundary, stability is tested twice.
_STIFF = 1e-6


class Loop(NamedTuple):
    """A controller `K` that passed the check, its `closed` loop, and that loop's norm `gamma`.

    `frequency` is that of the peak, per sample in discrete time. `mismatch` is how far the loop's
    response was from the one solved from P and K directly.
    """

    K: Realization
    closed: Realization
    gamma: float
    frequency: float
    mismatch: float = 0.0


def checked_loop(
    plant: Plant, K: Realization, discrete: bool, tol: float = 1e-9, noise: float = 0.0
) -> Loop:
    """Measure the loop u = +K y, or raise `numpy.linalg.LinAlgError` with the reason to reject it.

    The loop must be well posed and stable, and its norm is found to the share `tol`. A high-gain
    loop can lose its digits when it is formed. So its response is compared with one that is solved
    from P and K directly; differences below `noise` do not count.
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant is a {type(plant).__name__}; give what partition returns")
    require_realization(K, "K")
    if K.D.shape != plant.D22.T.shape:
        raise InputError("K must have {} inputs and {} outputs".format(*plant.D22.shape))
    closed = close_loop(plant, K)
    require_finite(*closed)
    response = Response(balanced(closed), discrete, accuracy=30 * tol)
    if not is_stable(response.system.A, discrete, response.poles):
        raise LinAlgError("the closed loop is not stable")
    if _is_stiff(response) and margins(eigenvalues(closed.A), discrete).min() <= 0:
        raise LinAlgError("rounding decides whether the closed loop is stable")
    gamma, frequency = peak_gain(response, tol)
    omega = np.unique([frequency, 0.0] if np.isfinite(frequency) else [0.0])
    direct = [_direct_response(plant, K, point) for point in boundary_points(omega, discrete)]
    error = max(map(spectral_norm, response.exact(omega) - np.array(direct)))
    if not error <= _AGREEMENT * gamma + noise:
        raise LinAlgError("rounding decides the closed loop's gain")
    return Loop(K, closed, gamma, frequency, error)


def remeasured(plant: Plant, loop: Loop, discrete: bool) -> Loop:
    """The loop with its norm from P and K directly, if rounding shows in its own response.

    Near the optimum the gain is flat, and the highest peak found is then one of the noise.
    """
    is_noisy = _NOISY * loop.gamma < loop.mismatch <= _AGREEMENT * loop.gamma
    if not is_noisy or loop.closed.order > _MOST_STATES_REMEASURED:
        return loop

    def gains(omega: Array) -> Array:
        points = boundary_points(omega, discrete)
        return np.array([spectral_norm(_direct_response(plant, loop.K, s)) for s in points])

    omega = Response(balanced(loop.closed), discrete).grid()
    omega = distinct(np.append(omega, loop.frequency)) if np.isfinite(loop.frequency) else omega
    at_infinity = 0.0 if discrete else spectral_norm(loop.closed.D)
    gamma, frequency = max(climb(gains, omega, _NOISY), (at_infinity, np.inf))
    # A larger drop would mean that this sweep has missed the peak that the level sets found.
    if gamma < loop.gamma * (1 - 3 * _AGREEMENT):
        return loop
    return loop._replace(gamma=gamma, frequency=frequency)


def _is_stiff(response: Response) -> bool:
    nearest = margins(response.poles, response.discrete).min(initial=np.inf)
    return bool(nearest < _STIFF * np.abs(response.system.A).max(initial=0))


def _direct_response(P: Plant, K: Realization, point: complex) -> Array:
    """The loop at one point, from the equations in (x, controller's x, u, y) as they stand.

    Refinement in extended precision, where the platform has it, makes up for their scaling.
    """
    n, k, (ny, nu) = len(P.A), K.order, P.D22.shape
    x, xk, u, y = np.s_[:n], np.s_[n : n + k], np.s_[n + k : n + k + nu], np.s_[n + k + nu :]
    M = np.zeros((n + k + nu + ny,) * 2)
    M[x, x], M[x, u], M[y, x], M[y, u] = P.A, P.B2, P.C2, P.D22
    M[xk, xk], M[xk, y], M[u, xk], M[u, y] = K
    right = np.zeros((len(M), P.B1.shape[1]))
    right[x], right[y] = P.B1, P.D21
    shift = np.concatenate([np.full(n + k, point), np.ones(nu + ny)])
    matrix = np.diag(shift) - M
    rows = 1 / np.abs(matrix).max(axis=1, keepdims=True)
    factors, pivots, singular = lapack.zgetrf(matrix * rows)
    if singular:
        raise LinAlgError("the closed loop is not stable")
    signals = lapack.zgetrs(factors, pivots, right * rows)[0].astype(np.clongdouble)
    precise = M.astype(np.longdouble)
    for _ in range(2):
        image = precise @ signals.real + 1j * (precise @ signals.imag)
        residual = (right + image - shift[:, None] * signals).astype(complex)
        signals += lapack.zgetrs(factors, pivots, residual * rows)[0]
    return np.asarray(P.C1 @ signals[x] + P.D12 @ signals[u] + P.D11, dtype=complex)
