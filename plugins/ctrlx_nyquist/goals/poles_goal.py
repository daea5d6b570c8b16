"""`PolesGoal`: a region for the poles, as a ratio that can also be minimized."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.pickling import stored
from ctrlx_nyquist.goals.goal import Goal, Signals
from ctrlx_nyquist.loop.closed_loop import Channel, ClosedLoop
from ctrlx_nyquist.measures.measure import Measure, Peaks, Trace

_MOST_PIECES = 24
# A sampled pole this close to z = 0 is a pure delay, which has no rate.
_DELAY = 1e-12
# The region is drawn up to this factor beyond the fastest pole.
_DRAWN = 1.5


@stored("ctrlx_nyquist.PolesGoal")
@dataclass(frozen=True, eq=False)
class PolesGoal(Goal):
    """Every pole p decays fast enough, is damped enough and is not too fast.

    The ratio is the largest of decay/(-Re p), damping/ζ and abs(p)/frequency. A sampled pole z
    counts as log(z)/dt. A dynamic block may have any poles, so is taken at its nominal value.

    Parameters
    ----------
    decay : float, optional
        The least -Re p, in 1/s.
    damping : float, optional
        The least damping ratio ζ.
    frequency : float, optional
        The largest abs(p), in rad/s.
    opening : str or list of str, optional
        Points at which the loops are opened. The poles are then those of the loops that are left
        around the tunable blocks.

    Examples
    --------
    >>> import ctrlx
    >>> ctrlx.PolesGoal(decay=2, damping=0.5).label
    'poles with decay ≥ 2/s, damping ≥ 0.5'
    """

    _: KW_ONLY
    decay: float = 0
    damping: float = 0
    frequency: float = math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.frequency != math.inf:
            arguments.positive_number(self.frequency, "frequency")
        if not 0 <= arguments.real_number(self.decay, "decay") <= self.frequency:
            raise InputError(f"decay is -Re p, and must be from 0 to frequency, not {self.decay}")
        if not 0 <= arguments.real_number(self.damping, "damping") <= 1:
            raise InputError(f"damping must be from 0 to 1, not {self.damping}")
        if not self.subject.partition("with ")[2]:
            raise InputError("give at least one of decay, damping and frequency")

    @property
    def subject(self) -> str:
        demands = {
            f"decay ≥ {self.decay:g}/s": self.decay,
            f"damping ≥ {self.damping:g}": self.damping,
            f"frequency ≤ {self.frequency:g} rad/s": self.frequency < math.inf,
        }
        return "poles with " + ", ".join(words for words, is_asked in demands.items() if is_asked)

    def measure(self, signals: Signals) -> Measure:
        return _Poles(self, signals.tuned_loops(), signals.period)


class _Poles(Measure):
    is_about_poles = True
    picture = "poles", "Imaginary part", "region"

    def __init__(self, goal: PolesGoal, channel: Channel, period: float) -> None:
        super().__init__(goal.label, channel, period)
        self._goal = goal

    def _continuous(self, poles: Array) -> tuple[Array, Array]:
        """Which poles count, one of each pair, and those in 1/s."""
        which = np.flatnonzero((poles.imag >= 0) & (np.abs(poles) > _DELAY * bool(self.period)))
        return which, np.log(poles[which]) / self.period if self.period else poles[which]

    def _ratios(self, p: Array) -> Array:
        """A row for each demand."""
        goal, size = self._goal, np.abs(p)
        return np.array(
            [goal.decay / -p.real, goal.damping * size / -p.real, size / goal.frequency]
        )

    def peaks(self, loop: ClosedLoop, floor: float) -> Peaks:
        which, p = self._continuous(loop.poles)
        if len(p) == 0:
            return Peaks.single(0.0, lambda: 0 * loop.characteristic_slopes(np.ones(1))[0].real)
        ratios = self._ratios(p)
        chosen = np.argsort(-ratios.ravel())[: min(_MOST_PIECES, int(np.count_nonzero(ratios)))]
        demands, poles = np.unravel_index(chosen, ratios.shape)
        ratios, which, p = ratios[demands, poles], which[poles], p[poles]

        def slopes() -> Array:
            # log(-Re p) changes by Re(dp)/Re p, and log|p| by Re(dp/p).
            factors = ratios * ((demands > 0) / p - (demands < 2) / p.real)
            factors = factors / (self.period * loop.poles[which]) if self.period else factors
            return np.asarray((factors[:, None, None] * loop.pole_slopes(which)).real)

        return Peaks(ratios, p, demands, slopes)

    def worst(self, system: Realization) -> tuple[float, float]:
        return largest(self._ratios(self._continuous(eigenvalues(system.A))[1])), math.nan

    def reading(self, system: Realization, ratio: float, where: float) -> str:
        p = self._continuous(eigenvalues(system.A))[1]
        decay, damping = (-p.real).min(initial=math.inf), (-p.real / np.abs(p)).min(initial=1)
        return f"decay {decay:.4g}/s, damping {damping:.3g}, up to {largest(p):.4g} rad/s"

    def trace(self, system: Realization, reference: Realization) -> Trace:
        goal = self._goal
        p, tuned = (self._continuous(eigenvalues(G.A))[1] for G in (system, reference))
        far = min(goal.frequency, _DRAWN * (max(largest(tuned), goal.decay) or 1))
        # The edge, by radius: the real part is the lesser of the two that are allowed.
        radii = np.linspace(goal.decay, far, 200)
        real = -np.maximum(goal.decay, goal.damping * radii)
        edge = real + 1j * np.sqrt(np.maximum(radii**2 - real**2, 0))
        if far == goal.frequency:
            edge = np.append(edge, far * np.exp(1j * np.linspace(np.angle(edge[-1]), np.pi, 50)))
        p, edge = np.append(p, p.conj()), np.append(edge[::-1], edge.conj())
        return Trace(p.real, p.imag[:, None], ((edge.real, edge.imag),))
