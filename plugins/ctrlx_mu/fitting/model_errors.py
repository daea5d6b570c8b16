"""How far a plant is from the nominal one, at any frequency, and where that passes a weight."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigvals

from ctrlx.extending import Realization
from ctrlx.numerics.bilinear import Frame, points_of
from ctrlx.numerics.frequency.resolvent import Resolvent, refined_response
from ctrlx.numerics.frequency.response import largest_singular_values
from ctrlx.numerics.linalg import EPS, Array, balancing, block, eigenvalues, require_finite
from ctrlx.numerics.stability import without_integrators
from ctrlx.numerics.statespace import balanced, diagonal, product, static, total

# A part of the difference that no Δ explains is rounding below this share of the plant.
_UNEXPLAINED = 1e-8
# A root of a pencil beyond this factor of the fastest pole is a rounded infinity.
_INFINITE = 1e6
# A crossing may have been moved off the axis by this share of its size.
_NEAR_AXIS = 0.1
# A response is lost where rounding moves it by this share. That is tried at these factors.
_NOISY, _OUTWARDS = 1e-6, np.geomspace(10, 1e9, 33)


def zeros_of(G: Realization) -> Array:
    """The finite zeros of a square system. Any other has none, as a rule."""
    if len(G.D) != G.D.shape[1] or not G.order:
        return np.zeros(0, complex)
    M = block([G[:2], G[2:]])
    require_finite(M)
    scale, E = balancing(M), np.diag(np.arange(len(M)) < G.order).astype(float)
    alpha, beta = eigvals(M * scale / scale[:, None], E, homogeneous_eigvals=True)
    finite = np.abs(alpha) < _INFINITE * np.abs(G.A).max() * np.abs(beta)
    return np.asarray(alpha[finite] / beta[finite])


def _rounding(G: Realization, points: Array) -> Array:
    """How far the last bits of C and D move each row of the response."""
    states = np.abs(Resolvent(G)(points)) if G.order else np.zeros((len(points), *G.B.shape))
    return np.asarray(EPS * (np.abs(G.C) @ states + np.abs(G.D)).max(axis=2))


def error_sizes(nominal: Array | None, difference: Array) -> Array:
    """The least ‖E‖ with nominal · E = difference, for stacks; inf if there is no such E."""
    if nominal is None:
        return largest_singular_values(difference)
    # The units of the outputs change nothing, but would decide the rank.
    rows = np.abs(nominal).max(axis=2, keepdims=True) + 1e-300
    nominal, difference = nominal / rows, difference / rows
    usable = np.isfinite(nominal).all(axis=(1, 2)) & np.isfinite(difference).all(axis=(1, 2))
    nominal, difference = nominal[usable], difference[usable]
    E = np.linalg.pinv(nominal, 1e-14) @ difference
    rest, size = (np.abs(X).max(axis=(1, 2)) for X in (nominal @ E - difference, nominal @ E))
    sizes = np.full(len(usable), np.nan)
    sizes[usable] = np.where(rest <= _UNEXPLAINED * (1 + size), largest_singular_values(E), np.inf)
    return sizes


@dataclass(frozen=True)
class ModelError:
    """G = nominal (I + E) if `is_relative`, and else G = nominal + E.

    The systems are in the user's time base, and frequencies are those of the frame's stand-in.
    """

    G: Realization
    nominal: Realization
    is_relative: bool
    frame: Frame

    def __call__(self, omega: Array) -> Array:
        """‖E‖ at finite frequencies. It is NaN at a pole."""
        points = points_of(omega, self.frame.discrete)
        G, nominal = (refined_response(X, points) for X in (self.G, self.nominal))
        return error_sizes(nominal if self.is_relative else None, G - nominal)

    @cached_property
    def _stand_ins(self) -> tuple[Realization, Realization]:
        return self.frame.forward(self.G), self.frame.forward(self.nominal)

    @cached_property
    def poles(self) -> tuple[Array, Array]:
        """The stand-in's, of G and of the nominal plant."""
        G, nominal = self._stand_ins
        return eigenvalues(G.A), eigenvalues(nominal.A)

    @cached_property
    def roots(self) -> Array:
        """Where ‖E‖ may change quickly: the poles and the zeros of both systems."""
        zeros, (low, high) = np.concatenate([*map(zeros_of, self._stand_ins)]), self.horizons
        return np.concatenate([*self.poles, zeros[(np.abs(zeros) > low) & (np.abs(zeros) < high)]])

    @cached_property
    def horizons(self) -> tuple[float, float]:
        """The frequencies, beyond the poles, between which rounding leaves the ratio its digits.

        Full matrices hold a steep roll-off only as a cancellation, and have zeros where that ends.
        """
        sizes = np.abs(
            np.append(without_integrators(np.concatenate(self.poles)), [1] * self.frame.discrete)
        )
        if not (self.is_relative and len(sizes)):
            return 0.0, math.inf
        ends = []
        for omega, default in (sizes.min() / _OUTWARDS, 0.0), (sizes.max() * _OUTWARDS, math.inf):
            points = points_of(omega, self.frame.discrete)
            noise = _rounding(self.G, points) + _rounding(self.nominal, points)
            is_lost = noise > _NOISY * np.abs(refined_response(self.nominal, points)).max(axis=2)
            # A notch loses the digits too, but not for good.
            lost = np.flatnonzero(np.logical_and.accumulate(is_lost.any(axis=1)[::-1])[::-1])
            ends.append(float(omega[lost[0]]) if len(lost) else default)
        return ends[0], ends[1]

    def crossings(self, W: Realization) -> Array:
        """Frequencies that include all at which ‖E‖ = |W|, for the stand-in's W.

        With X = G - nominal and Y = nominal · W, or W alone, ‖E‖ ≤ |W| means XX* ≤ YY*. So they
        are the zeros of XX* - YY* on the axis. That needs no inverse of the nominal plant.
        """
        G, nominal = self._stand_ins
        p, m = G.D.shape
        Y = diagonal(*[W] * (m if self.is_relative else p))
        X, Y = total(G, nominal.negated()), product(nominal, Y) if self.is_relative else Y
        both = product(static(np.tile(np.eye(p), 2)), diagonal(X, Y))
        # The outputs' units move no zero, but their squares would drown in the pencil's rounding.
        points = (0.3 + 1j) * np.abs(np.append(self.roots[self.roots != 0], 1))
        sizes = np.nan_to_num(np.abs(refined_response(balanced(Y), points)), posinf=0)
        units = 1 / (np.median(sizes.max(axis=2), axis=0) + 1e-150)
        both = balanced(both.with_signal_gains(units, np.ones(both.D.shape[1])))
        signs = np.repeat([1.0, -1.0], [m, Y.D.shape[1]])
        mirror = both.dual().reflected().with_signal_gains(signs, np.ones(p))
        zeros = zeros_of(product(both, mirror))
        near = np.abs(zeros.real) <= _NEAR_AXIS * np.abs(zeros)
        return np.unique(zeros[near & (zeros.imag > 0) & (zeros.imag < math.inf)].imag)
