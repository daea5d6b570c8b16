"""Vector fitting: rational functions with common poles, through a series of linear problems.

With trial poles pᵢ, it fits both σ(s) = d + Σ cᵢ/(s - pᵢ) and σ(s)·f(s) by partial fractions. The
zeros of σ are the next poles. The mean of σ is held at 1, which excludes σ = 0.
"""

import numpy as np

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array, block_diagonal, eigenvalues, require_finite

# The first poles are pairs with this damping.
_FIRST_DAMPING = 0.05
# A smaller d would put a pole at infinity.
_LEAST_CONSTANT = 1e-10
# Poles stay within this factor of the frequencies. One further off is at 0 or ∞ for the data.
_REACH = 1e8


def real_rows(rows: Array) -> Array:
    """Complex equations in real unknowns as twice as many real ones."""
    return np.concatenate([rows.real, rows.imag])


def solved(matrix: Array, right: Array) -> Array:
    """The least-squares solution, whatever the sizes of the columns."""
    require_finite(matrix, right)
    units = 1 / (np.linalg.norm(matrix, axis=0) + 1e-300)
    return np.asarray((np.linalg.lstsq(matrix * units, right, rcond=1e-15)[0].T * units).T)


def modal_form(poles: Array) -> tuple[Array, Array]:
    """A real (A, b) with these poles, of which each pair is given by its upper one."""
    blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles]
    b = [entry for p in poles for entry in ([2.0, 0.0] if p.imag else [1.0])]
    return block_diagonal(np.zeros((0, 0)), *map(np.array, blocks)), np.array(b)[:, None]


def _fractions(poles: Array, omega: Array) -> Array:
    """The rows [(jωI - A)⁻¹b, 1] of `modal_form`."""
    columns = []
    for pole in poles:
        own, twin = 1 / (1j * omega - pole), 1 / (1j * omega - pole.conjugate())
        columns += [own + twin, 1j * (own - twin)] if pole.imag else [own]
    return np.column_stack([*columns, np.ones(len(omega), complex)])


def first_poles(omega: Array, order: int) -> Array:
    """Pairs that are spread as the frequencies are, and one real pole if the order is odd."""
    pairs = np.quantile(omega, (np.arange(order // 2) + 0.5) / max(1, order // 2))
    spread = 1 + 1e-3 * np.arange(len(pairs))
    return np.append(pairs * spread * (1j - _FIRST_DAMPING), [-np.median(omega)] * (order % 2))


def relocated(poles: Array, omega: Array, values: Array, weights: Array) -> Array:
    """The next poles, for `values` with one function in each column."""
    basis = _fractions(poles, omega)
    size, weighed = basis.shape[1], basis * weights[:, None]
    # Each function's own coefficients are eliminated by a QR factorization.
    rows = [
        np.asarray(np.linalg.qr(real_rows(np.hstack([weighed, weighed * f])), "r"))[size:, size:]
        for f in values.T[:, :, None]
    ]
    scale = np.linalg.norm(values * weights[:, None]) or 1.0
    matrix = np.vstack([*rows, basis.real.mean(axis=0) * scale])
    *c, d = solved(matrix, np.append(np.zeros(len(matrix) - 1), scale))
    A, b = modal_form(poles)
    zeros = eigenvalues(A - b * c / np.copysign(max(abs(d), _LEAST_CONSTANT), d))
    zeros = np.where(zeros, zeros, -1e-300)[zeros.imag >= 0]
    return np.asarray(
        zeros / np.abs(zeros) * np.clip(np.abs(zeros), omega[0] / _REACH, omega[-1] * _REACH)
    )


def with_poles(
    poles: Array, omega: Array, values: Array, weights: Array
) -> tuple[Realization, float]:
    """The best system with these poles, one input and an output a function; and its residual."""
    matrix = real_rows(_fractions(poles, omega) * weights[:, None])
    right = real_rows(values * weights[:, None])
    x = solved(matrix, right)
    residual = float(np.linalg.norm(matrix @ x - right))
    return Realization(*modal_form(poles), x[:-1].T, x[-1:].T), residual


def mirrored_left(roots: Array) -> Array:
    """The roots in the left half-plane that give the same magnitude."""
    return np.asarray(-np.abs(roots.real) + 1j * roots.imag)


def fitted_poles(
    poles: Array, omega: Array, values: Array, weights: Array, steps: int, stable: bool = False
) -> Array:
    """The best poles of some steps. The steps need not converge, nor improve each time."""
    best, least = poles, with_poles(poles, omega, values, weights)[1]
    for _ in range(steps if len(poles) else 0):
        poles = relocated(poles, omega, values, weights)
        poles = mirrored_left(poles) if stable else poles
        residual = with_poles(poles, omega, values, weights)[1]
        has_settled = abs(residual - least) <= 1e-4 * least
        if residual < least:
            best, least = poles, residual
        if has_settled:
            break
    return best
