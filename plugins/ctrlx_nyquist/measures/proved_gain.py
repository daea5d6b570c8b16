"""A proof, by the mu plugin, that an uncertain system's gain stays below a bound."""

import math
from typing import Any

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
from ctrlx_nyquist.measures.frequency_measure import FrequencyMeasure
from ctrlx_nyquist.measures.measure import Proof

# The weight 1/bound must be stable and proper. A pole that it has at zero or infinite frequency is
# put this factor beyond the loop's own poles,
_FAR = 1e5
# and the proof ends this factor before it, where the weight is still right to 5e-5.
_TRUSTED = 1e2
# The weight's shortfall against the bound is measured to this share.
_MISMATCH_TOL = 1e-8


def proved_gain(measure: FrequencyMeasure, system: UncertainSystem, **options: Any) -> Proof:
    """Bounds on the peak of σ̄(system)/bound over the measure's band."""
    lft, (low, high), seconds = system.lft_form, measure.band, measure.period or 1
    weight, shortfall = static(np.array([[1 / (measure.bound.constant or 1)]])), 1.0
    if not measure.bound.constant:
        rates = as_continuous(eigenvalues(lft.matrices.A), bool(measure.period))
        weight, first, last = _stable_weight(measure, np.abs(np.append(rates, measure.bound.rates)))
        low, high = max(low, min(first, high)), min(high, max(last, low))
        shortfall = _shortfall(measure, weight, np.clip(measure.grid(rates, 20), low, high))
    outputs, inputs = lft.shape
    weights = Lft(weight).repeated(min(outputs, inputs))
    weighted = series(weights, lft) if outputs <= inputs else series(lft, weights)
    found = ctrlx.wcgain(
        UncertainSystem(weighted, system.dt), band=(low / seconds, high / seconds), **options
    )
    return Proof(found.lower, found.upper * shortfall, found.worst)


def _stable_weight(measure: FrequencyMeasure, sizes: Array) -> tuple[Realization, float, float]:
    """A stable system whose gain is about 1/bound between the two frequencies that follow it."""
    assert measure.bound.system is not None
    frame = Frame(bool(measure.period))
    bound = frame.forward(measure.bound.system)
    zeros, poles = eigenvalues(bound.A), to_system(bound, 0).zeros()
    if measure.bound.is_reciprocal:
        zeros, poles = poles, zeros
    sizes = np.append(sizes[sizes > 0], [1.0] * (not sizes.any()))
    slow, fast = frame.stand_in(min(sizes.min(), 1 if frame.discrete else np.inf)), largest(sizes)
    slow, fast = slow / _FAR, max(fast, frame.discrete) * _FAR
    poles, zeros = poles[np.abs(poles) < fast], zeros[np.abs(zeros) < fast]
    first = frame.frequency(slow * _TRUSTED) if (np.abs(poles) < slow).any() else 0.0
    last = frame.frequency(fast / _TRUSTED) if len(zeros) > len(poles) else math.inf
    # A mirror image keeps the gain.
    poles = -np.maximum(np.abs(poles.real), slow) + 1j * poles.imag * (np.abs(poles) >= slow)
    poles = np.append(poles, [-fast] * (len(zeros) - len(poles)))
    shape = frame.back(intake(control.zpk(zeros, poles, 1.0), "bound").matrices)
    # The gain is matched in the middle of the loop's dynamics, and checked everywhere afterwards.
    middle = np.array([min(0.77 * np.median(sizes), 0.1 if frame.discrete else np.inf)])
    gain = 1 / (measure.bound(middle) * np.abs(Response(shape, frame.discrete)(middle)[0, 0]))
    return shape.with_signal_gains(gain, np.ones(1)), first, last


def _shortfall(measure: FrequencyMeasure, weight: Realization, omega: Array) -> float:
    """The largest factor by which the weight's gain is below 1/bound."""
    response = Response(weight, bool(measure.period))

    def factor(omega: Array) -> Array:
        return np.asarray(1 / (measure.bound(omega) * np.abs(response(omega)[:, 0, 0])))

    return climb(factor, np.unique(omega), _MISMATCH_TOL)[0]
