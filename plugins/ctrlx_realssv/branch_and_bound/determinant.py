"""det(I - M(jω)Δ) as a polynomial in the parameters, with coefficients in the frequency basis.

It is multilinear in the channels (Chang, theorem 5.2-3), so its degree in a parameter is at most
the number of that parameter's copies. It is multiplied by a function of frequency that has no zero
on the axis and flattens its resonances.
"""

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.numerics.linalg import EPS, Array
from ctrlx_realssv.branch_and_bound.continuous_loop import Loop
from ctrlx_realssv.branch_and_bound.frequency_basis import Basis

# The samples lie on circles, off the real line, where a pivot is unlikely to vanish.
_TURNS = (0.7, 1.9, 0.3)
# With noise below this share of the coefficients, another circle would do no better.
_GOOD_FIT = 1e-11
# The error is seen only at a few points, and is taken to be this many times larger elsewhere.
_SAFETY = 4


class Expansion:
    """The determinant in δ/`radius`, for parameters up to about that size.

    `coefficients` has a row for each monomial and a column for each basis function. `noise`
    bounds their error, as measured at the spare nodes.
    """

    def __init__(self, loop: Loop, radius: float) -> None:
        poles = loop.reference_poles(radius)
        self.basis, self.radius = Basis(poles), radius
        fits = []
        for turn in _TURNS:
            fits.append(_fitted(loop, self.basis, poles, radius, turn))
            if fits[-1][1] <= _GOOD_FIT * np.abs(fits[-1][0]).sum():
                break
        tensor, noise = min(fits, key=lambda fit: np.nan_to_num(fit[1], nan=np.inf))
        if not np.isfinite(noise):
            raise LinAlgError("the determinant has overflowed")
        tensor, dropped = _without_vanishing_powers(tensor)
        self.degrees = tuple(size - 1 for size in tensor.shape[:-1])
        self.coefficients = np.ascontiguousarray(tensor.reshape(-1, tensor.shape[-1]))
        self.sizes = np.abs(self.coefficients).sum(axis=0)
        self.noise = float(noise + 2 * dropped + 8 * EPS * self.sizes.sum())


def _fitted(
    loop: Loop, basis: Basis, poles: Array, radius: float, turn: float
) -> tuple[Array, float]:
    """The coefficients of det(I - MΔ) · χ/χᵣ, and a bound on their error.

    χ is M's characteristic polynomial, and χᵣ has the basis's `poles`. The product is a polynomial
    in s over χᵣ, which the basis spans exactly. So the residual of its least-squares fit is all
    rounding.
    """
    if loop.M.order == 0:
        tensor = _monomials(loop.M.D * radius, loop.repeats, turn)
        other = _monomials(loop.M.D * radius, loop.repeats, turn + 1)
        return tensor[..., None], _SAFETY * float(np.abs(tensor - other).sum())
    omega = basis.nodes()
    samples = np.stack(
        [_monomials(loop.response(w)[0] * radius, loop.repeats, turn) for w in omega], -1
    )
    points = 1j * omega[:-1, None]
    # The last node is infinite frequency, where χ/χᵣ is 1.
    samples[..., :-1] *= ((points - loop.poles) / (points - poles)).prod(axis=1)
    values = basis(omega)
    solver = np.linalg.pinv(np.vstack([values, basis(-omega)]))
    tensor = samples @ solver[:, : len(omega)].T + (samples.conj() @ solver[:, len(omega) :].T)
    residual = np.abs(tensor @ values.T - samples).reshape(-1, len(omega)).sum(axis=0)
    return tensor, _SAFETY * float(residual.max())


def _monomials(M: Array, repeats: tuple[int, ...], turn: float) -> Array:
    """The coefficients of det(I - MΔ), by the FFT of its values on a grid of roots of unity.

    Closing the first channel with δ gives det(I - MΔ) = (1 - δ m₁₁) det(I - M'Δ'), where M' = M₂₂ +
    m₂₁ δ m₁₂ / (1 - δ m₁₁). Closing one at a time shares the work between the points, so that all
    of them together cost little more than their number.
    """
    rest, values = M[None].astype(complex), np.ones(1, complex)
    for count in repeats:
        points = np.exp(1j * (turn + 2 * np.pi * np.arange(count + 1)) / (count + 1))
        delta = np.tile(points, len(values))
        rest, values = np.repeat(rest, count + 1, axis=0), np.repeat(values, count + 1)
        for _ in range(count):
            pivot = 1 - delta * rest[:, 0, 0]
            rest = rest[:, 1:, 1:] + rest[:, 1:, :1] * (
                rest[:, :1, 1:] * (delta / pivot)[:, None, None]
            )
            values = values * pivot
    tensor = np.fft.fftn(values.reshape([count + 1 for count in repeats])) / len(values)
    # Undo the angle by which the grid was turned.
    for axis, count in enumerate(repeats):
        shape = [-1 if other == axis else 1 for other in range(len(repeats))]
        tensor *= np.exp(-1j * turn * np.arange(count + 1) / (count + 1)).reshape(shape)
    return tensor


def _without_vanishing_powers(tensor: Array) -> tuple[Array, float]:
    """Drop the highest powers that are zero but for rounding. Returns their total size too."""
    negligible, dropped = 30 * EPS * np.abs(tensor).sum(), 0.0
    for axis in range(tensor.ndim - 1):
        while tensor.shape[axis] > 1 and (top := np.abs(tensor.take(-1, axis)).sum()) <= negligible:
            tensor, dropped = np.delete(tensor, -1, axis), dropped + top
    return tensor, dropped
