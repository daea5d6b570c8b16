"""`MarginsGoal`: disk margins of gain and phase at a point.

The largest balanced disk that all loops take at once has the size α = 1/max μ(S - I/2). It holds
the gains up to (2 + α)/(2 - α) either way, and the phases up to 2·atan(α/2).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import ctrlx
from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Realization
from ctrlx.numerics.frequency.response import Response
from ctrlx.numerics.linalg import Array
from ctrlx.pickling import stored
from ctrlx.uncertain.system import UncertainSystem
from ctrlx_nyquist.goals.goal import Goal, Signals, in_words, require_names
from ctrlx_nyquist.loop.closed_loop import Channel
from ctrlx_nyquist.measures import loop_scalings
from ctrlx_nyquist.measures.frequency_measure import FrequencyMeasure
from ctrlx_nyquist.measures.gain_bound import Bound
from ctrlx_nyquist.measures.level_crossings import plus
from ctrlx_nyquist.measures.measure import Measure, Proof
from ctrlx_nyquist.measures.proved_gain import proved_gain

_MOST_LOOPS = 20
# Scalings are worked out in full only where the ratio is above this share of its peak.
_MATTERS = 0.8
# With several loops, the final check shows that no ratio is this share above the one it reports,
_COVERED = 1e-3
# with at most this many scalings.
_MOST_SCALINGS = 300


@stored("ctrlx_nyquist.MarginsGoal")
@dataclass(frozen=True, eq=False)
class MarginsGoal(Goal):
    """The loops at a point stay stable for changes of gain and phase within a disk, all at once.

    The ratio is the size of the least balanced disk that holds both margins, over `diskmargin`'s.

    Parameters
    ----------
    point : str or list of str
        Analysis points of the diagram. For a plain plant, "u" is its input and "y" its output.
    gain_db : float
        The gain may rise or fall by this many decibels.
    phase_deg : float
        The phase may change by this many degrees, which is less than 90.
    opening : str or list of str, optional
        As for `GainGoal`.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.MarginsGoal("u", 6, 45, opening="y").label
    'margins of 6 dB and 45° at u, open at y'
    """

    point: Any
    gain_db: float
    phase_deg: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_names(point=self.point)
        gain = arguments.real_number(self.gain_db, "gain_db")
        phase = arguments.real_number(self.phase_deg, "phase_deg")
        if min(gain, phase) < 0 or max(gain, phase) == 0:
            raise InputError("gain_db and phase_deg must not be negative, nor both be 0")
        if phase >= 90:
            raise InputError(
                f"phase_deg={phase:g} needs a disk that holds the gain 0; give under 90"
            )

    @property
    def subject(self) -> str:
        return f"margins of {self.gain_db:g} dB and {self.phase_deg:g}° at {in_words(self.point)}"

    def measure(self, signals: Signals) -> Measure:
        channel = signals.around(self.point)
        arguments.within_limit(len(channel.rows), _MOST_LOOPS, f"the {self.label}", "loops")
        # (g - 1)/(g + 1), in a form that cannot overflow.
        for_gain = math.tanh(self.gain_db * math.log(10) / 40)
        size = 2 * max(for_gain, math.tan(math.radians(self.phase_deg) / 2))
        return _Margins(self.label, channel, signals.period, size)


class _Margins(FrequencyMeasure):
    """F = α D (M + I/2) D⁻¹. The best D at each frequency is stationary, so adds nothing to dF."""

    picture = "frequency", "Disk margin", "least allowed"

    def __init__(self, label: str, channel: Channel, period: float, size: float) -> None:
        super().__init__(label, channel, period, Bound(1 / size, period))
        self._size, self._loops = size, len(channel.rows)
        self._half, self.has_second = np.eye(self._loops) / 2, self._loops == 2

    def _scaled(self, M: Array, matters: float = 0.0) -> tuple[Array, Array]:
        d = loop_scalings.best_scalings(M + self._half, matters)
        return self._size * loop_scalings.scaled(M + self._half, d), d

    def weighted(self, omega: Array, M: Array) -> Array:
        return self._size * (M + 0.5) if self._loops == 1 else self._scaled(M)[0]

    def sides(self, omega: Array, M: Array) -> tuple[Array, Array]:
        D, one = np.exp(self._scaled(M, _MATTERS)[1])[:, None], np.eye(self._loops)
        return self._size * D * one, one / D

    def ratios(self, omega: Array, M: Array) -> Array:
        if self._loops <= 2:
            return super().ratios(omega, M)
        return loop_scalings.smooth_gain(self._scaled(M, _MATTERS)[0])

    def gradients(self, omega: Array, M: Array, which: Array) -> Array:
        if self._loops <= 2:
            return super().gradients(omega, M, which)
        F, d = self._scaled(M)
        return self._size * loop_scalings.scaled(loop_scalings.smooth_gradient(F), d)

    def suspects(self, system: Realization, level: float) -> Array:
        if self._loops == 1:
            return super().suspects(plus(system, 0.5), level)
        return self._uncovered(system, level)

    def _uncovered(self, system: Realization, level: float) -> Array:
        """A frequency's D clears it and its neighbours, up to where D M D⁻¹ crosses the level.

        Then come the gaps on either side. Whatever is not cleared in the end is returned.
        """
        response = Response(system, bool(self.period))
        ends = self.grid(response.rates, 1)[[0, -1]]
        gaps, found, ceiling = [(ends[0], ends[1])], [], level * (1 + _COVERED)
        for _ in range(_MOST_SCALINGS):
            if not gaps:
                break
            low, high = gaps.pop(0)
            middle = math.sqrt(low * high)
            F, d = self._scaled(response(np.array([middle])))
            if np.linalg.norm(F[0], 2) > level:
                found += [low, middle, high]
                continue
            scaled = plus(system, 0.5).with_signal_gains(np.exp(d[0]), np.exp(-d[0]))
            edges = np.union1d(np.clip(super().suspects(scaled, ceiling), low, high), [low, high])
            inner = response(np.sqrt(edges[1:] * edges[:-1])) + self._half
            gains = np.linalg.norm(loop_scalings.scaled(inner, d), 2, axis=(1, 2)) * self._size
            gaps += [(edges[i], edges[i + 1]) for i in np.flatnonzero(gains > ceiling)]
        return np.array(found + [edge for gap in gaps for edge in gap])

    @property
    def prover(self) -> str:
        return "wcgain" if self._loops == 1 else "wcdiskmargin"

    def proof(self, system: UncertainSystem, **options: Any) -> Proof:
        if self._loops == 1:
            return proved_gain(self, system + 0.5, **options)
        # With M = -L (I + L)⁻¹, L is -M (I + M)⁻¹.
        found = ctrlx.wcdiskmargin(-system.feedback(np.eye(self._loops)), **options)
        lower, upper = (self._size / x if x else math.inf for x in (found.upper, found.lower))
        return Proof(lower, upper, found.worst)

    def reading(self, system: Realization, ratio: float, where: float) -> str:
        half = self._size / (2 * ratio) if ratio else math.inf
        gain = 40 / math.log(10) * math.atanh(half) if half < 1 else math.inf
        return f"{gain:.4g} dB and {math.degrees(2 * math.atan(half)):.4g}°"

    def curves(self, omega: Array, M: Array) -> Array:
        return np.asarray(self._size / np.linalg.norm(self._scaled(M)[0], 2, axis=(1, 2))[:, None])

    def limits(self, omega: Array) -> list[Array]:
        return [np.full(len(omega), self._size)]
