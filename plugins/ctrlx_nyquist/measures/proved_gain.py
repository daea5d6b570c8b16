"""A proof, by the mu plugin, that an uncertain system's gain stays below a bound."""

import math
from typing import Any, NamedTuple

import control
import numpy as np

import ctrlx
from ctrlx.extending import Realization, intake
from ctrlx.numerics.bilinear import Frame
from ctrlx.numerics.frequency.response import Response, climb
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.numerics.stability import as_continuous
from ctrlx.numerics.statespace import static
from ctrlx.systems import to_system
from ctrlx.uncertain.m_delta.lft import Lft, series
from ctrlx.uncertain.system import UncertainSystem
from ctrlx_nyquist.measures import sampled_gain
from ctrlx_nyquist.measures.frequency_measure import FrequencyMeasure
from ctrlx_nyquist.measures.measure import Proof

# The weight 1/bound must be stable and proper. A pole that it has at zero or infinite frequency is
# put this factor beyond the loop's own poles,
_FAR = 1e5
# and the proof ends this factor before it, where the weight is still right to 5e-5.
_TRUSTED = 1e2
# The weight's gain is measured against the bound to this share.
_MISMATCH_TOL = 1e-8


class _Weight(NamedTuple):
    """A stable system whose gain is from 1/bound to `excess` times that, on a band."""

    system: Realization
    band: tuple[float, float]
    excess: float


def proved_gain(measure: FrequencyMeasure, system: UncertainSystem, **options: Any) -> Proof:
    """Bounds on the peak of σ̄(system)/bound over the measure's band."""
    lft = system.lft_form
    rates = as_continuous(eigenvalues(lft.matrices.A), bool(measure.period))
    weight = _close_weight(measure, rates, options["tol"])
    outputs, inputs = lft.shape
    weights = Lft(weight.system).repeated(min(outputs, inputs))
    weighted = series(weights, lft) if outputs <= inputs else series(lft, weights)
    low, high = (edge / (measure.period or 1) for edge in weight.band)
    found = ctrlx.wcgain(UncertainSystem(weighted, system.dt), band=(low, high), **options)
    scope = f" from {low:.2g} rad/s" * bool(weight.band[0] > measure.band[0])
    scope += f" up to {high:.2g} rad/s" * bool(weight.band[1] < measure.band[1])
    return Proof(found.lower / weight.excess, found.upper, found.worst, scope)


def _close_weight(measure: FrequencyMeasure, rates: Array, tol: float) -> _Weight:
    bound = measure.bound
    if bound.constant:
        return _Weight(static(np.array([[1 / bound.constant]])), measure.band, 1.0)
    if bound.unsampled is None:
        assert bound.system is not None
        return _weight(measure, rates, *_roots(Frame(bool(measure.period)).forward(bound.system)))
    roots = [x * measure.period for x in _roots(bound.unsampled)]
    for level in sampled_gain.LEVELS:
        weight = _weight(measure, rates, *sampled_gain.bilinear_roots(roots[0], roots[1], level))
        if weight.excess < 1 + tol:
            break
    return weight


def _roots(G: Realization) -> tuple[Array, Array]:
    return (to_system(G, 0).zeros() if G.order else np.zeros(0, complex)), eigenvalues(G.A)


def _weight(measure: FrequencyMeasure, rates: Array, zeros: Array, poles: Array) -> _Weight:
    """From the zeros and poles of the bound's system, as they are in the continuous frame."""
    frame, (low, high) = Frame(bool(measure.period)), measure.band
    zeros, poles = (zeros, poles) if measure.bound.is_reciprocal else (poles, zeros)
    sizes = np.abs(np.append(rates, measure.bound.rates))
    sizes = np.append(sizes[sizes > 0], [1.0] * (frame.discrete or not sizes.any()))
    slow, fast = frame.stand_in(sizes.min()) / _FAR, largest(sizes) * _FAR
    poles, zeros = poles[np.abs(poles) < fast], zeros[np.abs(zeros) < fast]
    if (np.abs(poles) < slow).any():
        low = max(low, min(frame.frequency(slow * _TRUSTED), high))
    if len(zeros) > len(poles):
        high = min(high, max(frame.frequency(fast / _TRUSTED), low))
    # A mirror image keeps the gain.
    poles = -np.maximum(np.abs(poles.real), slow) + 1j * poles.imag * (np.abs(poles) >= slow)
    poles = np.append(poles, [-fast] * (len(zeros) - len(poles)))
    ratio = control.tf(*(np.atleast_1d(np.poly(roots).real) for roots in (zeros, poles)), 0)
    shape = frame.back(intake(ratio, "bound").matrices)
    least, most = _mismatch(measure, shape, np.clip(measure.grid(rates, 20), low, high))
    return _Weight(
        shape.with_signal_gains(np.ones(1) / least, np.ones(1)), (low, high), most / least
    )


def _mismatch(measure: FrequencyMeasure, shape: Realization, omega: Array) -> tuple[float, float]:
    """The least and the greatest product of the shape's gain and the bound."""
    response, omega = Response(shape, bool(measure.period)), np.unique(omega)

    def product(omega: Array) -> Array:
        return np.asarray(measure.bound(omega) * np.abs(response(omega)[:, 0, 0]))

    inverse = climb(lambda omega: 1 / product(omega), omega, _MISMATCH_TOL)[0]
    return 1 / inverse if inverse else math.inf, climb(product, omega, _MISMATCH_TOL)[0]
