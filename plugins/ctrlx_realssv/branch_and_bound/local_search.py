"""Local search for a small perturbation that makes I - MΔ singular. It only proposes."""

from collections.abc import Iterator

import numpy as np
from numpy.linalg import LinAlgError
from scipy.optimize import minimize

from ctrlx.numerics.linalg import Array, largest
from ctrlx_realssv.branch_and_bound.continuous_loop import Loop

_POLE_STARTS = 2
_RAYS = 32
# An eigenvalue below this share of M's entries is rounding, and its ray never gets singular.
_ZERO = 1e-14
# SLSQP goes on to rounding, as the proof can close only on a point that is the true minimum.
_ACCURACY = 1e-13
# The Jacobian's two rows are scaled apart by no more than the reciprocal of this.
_THINNEST = 1e-9
# An exactly singular matrix is moved by this, so that its adjugate comes from an inverse.
_NUDGE = 1e-15


def starts(loop: Loop) -> Iterator[tuple[Array, float]]:
    """First guesses (δ, ω): at the two ends of the axis, and for the most sensitive poles."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_RAYS, len(loop.repeats)))
    guesses = []
    for omega in (0.0, np.inf)[: 1 + bool(loop.M.order)]:
        M = loop.response(omega)[0]
        slope = np.where(loop.by_parameter(np.diag(M).real) < 0, -1.0, 1.0)
        if (
            delta := along_rays(loop, M, np.vstack([slope, signs]), 0.0 if loop.M.order else 1.0)
        ) is not None:
            guesses.append((delta, omega))
    yield from sorted([*guesses, *_pole_guesses(loop)], key=lambda guess: largest(guess[0]))


def along_rays(loop: Loop, M: Array, rays: Array, skew: float = 1e-6) -> Array | None:
    """The nearest singular point on some rays, which is at 1/λ for a real eigenvalue λ of MΔ.

    An eigenvalue counts as real if its imaginary part is at most `skew` times its real part.
    """
    M = M if M.imag.any() else M.real
    values = np.linalg.eigvals(M * loop.channels(rays)[:, None])
    real = np.where(np.abs(values.imag) <= skew * np.abs(values.real), values.real, 0)
    ray, index = np.unravel_index(np.abs(real).argmax(), real.shape)
    return rays[ray] / real[ray, index] if abs(real[ray, index]) > _ZERO * largest(M) else None


def _pole_guesses(loop: Loop) -> list[tuple[Array, float]]:
    """The vertices that take a pole to the axis soonest, to first order.

    A pole with the right and left eigenvectors v and w moves by Σ δᵢ (Cv)ᵢ (w'B)ᵢ.
    """
    A, B, C, _ = loop.M
    try:
        poles, vectors = np.linalg.eig(A)
        slopes = loop.by_parameter((C @ vectors).T * np.linalg.solve(vectors, B))
    except LinAlgError:
        return []
    sizes = -poles.real / np.abs(slopes.real).sum(axis=1)
    usable = np.flatnonzero((poles.imag > 0) & np.isfinite(sizes))
    guesses = []
    for i in usable[np.argsort(sizes[usable])][:_POLE_STARTS]:
        delta = sizes[i] * np.sign(slopes[i].real)
        guesses.append((delta, max(float((poles[i] + slopes[i] @ delta).imag), poles[i].imag / 10)))
    return guesses


def descend(loop: Loop, delta: Array, omega: float) -> tuple[Array, float]:
    """Minimize ‖δ‖ subject to a zero determinant. A finite positive frequency may move too.

    The norm is made smooth by a variable t: minimize t, with -t ≤ δᵢ ≤ t.
    """
    count, size = len(delta), largest(delta) or 1.0
    equation = _Equation(loop, size, omega)
    start = np.concatenate([delta / size, [1.0, 0.0]])
    sides = np.hstack(
        [np.vstack([np.eye(count), -np.eye(count)]), np.tile([1.0, 0.0], (2 * count, 1))]
    )
    objective = np.eye(count + 2)[count]
    constraints = [
        {"type": "eq", "fun": lambda x: equation(x)[0], "jac": lambda x: equation(x)[1]},
        {"type": "ineq", "fun": lambda x: sides @ x, "jac": lambda _: sides},
    ]
    options = {"maxiter": 40 + 3 * count, "ftol": _ACCURACY}
    found = minimize(
        lambda x: x[count],
        start,
        jac=lambda _: objective,
        method="SLSQP",
        constraints=constraints,
        options=options,
    ).x
    return found[:count] * size, equation.frequency(found[-1])


class _Equation:
    """The determinant and its Jacobian in (δ/size, ‖δ‖/size, a scaled logarithm of ω)."""

    def __init__(self, loop: Loop, size: float, omega: float) -> None:
        self._loop, self._size, self._omega = loop, size, omega
        moves = len(loop.poles) and 0 < omega < np.inf
        self._width = min(1.0, np.abs(1j * omega - loop.poles).min() / omega) if moves else 0.0
        self._is_real = not moves and not loop.response(omega)[0].imag.any()
        self._mixing: Array | None = None
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def frequency(self, shift: float) -> float:
        return float(self._omega * np.exp(np.clip(self._width * shift, -30, 30)))

    def __call__(self, x: Array) -> tuple[Array, Array]:
        if self._last is None or self._last[0] != x.tobytes():
            row = self._value_and_gradient(x)
            rows = row.real[None] if self._is_real else np.array([row.real, row.imag])
            if self._mixing is None:
                # A thin value set gives nearly parallel rows, which SLSQP could not tell apart.
                U, values, _ = np.linalg.svd(rows[:, 1:], full_matrices=False)
                self._mixing = U.T / np.maximum(values, _THINNEST * values[0] + 1e-300)[:, None]
            rows = self._mixing @ rows
            self._last = x.tobytes(), (rows[:, 0].copy(), rows[:, 1:].copy())
        return self._last[1]

    def _value_and_gradient(self, x: Array) -> Array:
        """By Jacobi's formula, d det X = trace(adj X · dX), here with X = I - MΔ."""
        loop, omega = self._loop, self.frequency(x[-1])
        M, slope = loop.response(omega)
        diagonal = loop.channels(x[:-2] * self._size)
        matrix = np.eye(len(M)) - M * diagonal
        if (value := np.linalg.det(matrix)) == 0:
            matrix = matrix + _NUDGE * np.eye(len(M))
        adjugate = np.linalg.inv(matrix) * (value or np.linalg.det(matrix))
        by_delta = -loop.by_parameter((adjugate * M.T).sum(axis=1)) * self._size
        by_omega = (
            -(adjugate.T * slope * diagonal).sum() * omega * self._width if self._width else 0
        )
        return np.concatenate([[value], by_delta, [0, by_omega]])
