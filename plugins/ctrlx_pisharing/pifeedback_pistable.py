"""`pifeedback` and `pistable`: the stability of a loop from the coefficients of its two sides."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import control
import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import InfeasibleError, InputError, NumericalError
from ctrlx.extending import Plant, Verdict, intake, result, same_time_base, single_threaded
from ctrlx.numerics.hidden_modes import unstabilizable_mode
from ctrlx.numerics.linalg import eigenvalues, largest
from ctrlx.numerics.stability import margins
from ctrlx.numerics.statespace import balanced, close_loop
from ctrlx.systems import SystemLike
from ctrlx_pisharing.coefficients import PiCoefficients
from ctrlx_pisharing.ispisharing import coefficient_list
from ctrlx_pisharing.pifrontier import Side, frontier_of

_DECADES = np.arange(-6, 6.1, 0.5)
_GOLDEN_STEPS = 30
# A pole refutes a proof if it is unstable by more than this share of the fastest.
_ROUNDING = 1e-12
# A mode counts as hidden below the coupling at which `minimal` would remove it.
_HIDDEN = 1e-10


@result("ctrlx_pisharing.FeedbackVerdict")
@dataclass(frozen=True)
class FeedbackVerdict(Verdict):
    """Whether a loop is proved stable. A false verdict does not say that it is unstable.

    `gain` bounds the root-mean-square gain from the loop's input to the forward side's output; it
    is inf without a proof. `forward` and `backward` are the coefficients that were used.
    """

    gain: float
    forward: Any = None
    backward: Any = None
    _sides: tuple[Side, Side] | None = None

    def plot(self, ax: Any = None) -> control.ControlPlot:
        """The two frontiers of a `pistable` verdict, their overlap, and the chosen pair."""
        if self._sides is None:
            raise InputError("only a verdict of pistable has frontiers to plot")
        first, second = self._sides
        reach = 3 * abs(self.forward.r) if self.holds and self.forward.r else first.gain
        r = reach * np.linspace(-1, 1, 201)
        plot = frontier_of(first, r).plot(ax, frontier_of(second, r[:0]))
        if self.holds:
            plot.axes[0, 0].plot(self.forward.r, self.forward.p, "ko")
        return plot


def pifeedback(forward: Any, backward: Any) -> FeedbackVerdict:
    """Wu, Heh and Fong's conditions 8 and 9: r₁ + p₂ > 0 and p₁ + r₂ > 0 at every step.

    The loop is u₁ = w - y₂ and u₂ = y₁.

    Parameters
    ----------
    forward, backward : PiCoefficients, or a list of them over time
        The coefficients of the two sides. They are taken on trust; `ispisharing` checks them.
        Those that carry their systems must agree in time base and size.

    Returns
    -------
    FeedbackVerdict
        If true, Σ|y₁|² ≤ gain² Σ|w|² from rest, over every horizon.

    Examples
    --------
    >>> import control, ctrlx
    >>> lag = control.tf(1, [1, 1]).picoeffs()
    >>> round(ctrlx.pifeedback(lag, ctrlx.pisector(0, 10)).gain, 6)
    1.0
    """
    first, second = coefficient_list(forward, "forward"), coefficient_list(backward, "backward")
    if len(first) != len(second) and 1 not in (len(first), len(second)):
        raise InputError(
            f"forward has {len(first)} steps and backward {len(second)}; make them match"
        )
    _require_one_loop({"forward": first, "backward": second})
    return _verdict(first, second)


def _require_one_loop(sides: dict[str, list[PiCoefficients]]) -> None:
    """The systems that the coefficients belong to, where known, must fit together."""
    models = {}
    for name, side in sides.items():
        for k, entry in enumerate(side):
            system = entry.sys[0] if isinstance(entry.sys, tuple) else entry.sys
            label = f"{name}[{k}]" if len(side) > 1 else name
            if system is not None:
                models[label] = intake(system, label)
    same_time_base(models)
    # A number fits any size.
    sizes = {len(m.inputs) for m in models.values() if m.matrices.order or len(m.inputs) > 1}
    if len(sizes) > 1:
        raise InputError(
            f"forward and backward belong to systems with {min(sizes)} and {max(sizes)} inputs; "
            "they must have the same number"
        )


def _verdict(first: list[PiCoefficients], second: list[PiCoefficients]) -> FeedbackVerdict:
    (p1, r1), (p2, r2) = (np.array([(c.p, c.r) for c in side], float).T for side in (first, second))
    forward, backward = (side[0] if len(side) == 1 else tuple(side) for side in (first, second))
    for name, sums in (("r1 + p2", r1 + p2), ("p1 + r2", p1 + r2)):
        if sums.min() <= 0:
            k = int((sums <= 0).argmax())
            when = f" at step {k}" if len(sums) > 1 else ""
            reason = f"not proved: {name} is {sums[k]:.6g}{when}, not positive"
            return FeedbackVerdict(False, reason, math.inf, forward, backward)
    reason = "r1 + p2 and p1 + r2 are both positive"
    return FeedbackVerdict(True, reason, _gain(p1, r1, p2, r2), forward, backward)


def _gain(p1: Any, r1: Any, p2: Any, r2: Any) -> float:
    """The two inequalities add up to a|y₁|² ≤ w'y₁ + c|w|², whatever y₂ is."""
    a, c = np.min(p1 + r2), np.max(r1**2 / (r1 + p2) - r1)
    return float((1 + np.sqrt(max(0, 1 + 4 * a * c))) / (2 * a))


@single_threaded
def pistable(G: SystemLike, other: SystemLike | PiCoefficients) -> FeedbackVerdict:
    """Search both sides' frontiers for coefficients that prove a negative feedback loop stable.

    Parameters
    ----------
    G : system
        The forward side; square.
    other : system or sector
        The feedback side: a system, or a sector as a pair (lower, upper) or from `pisector`.

    Returns
    -------
    FeedbackVerdict
        True with `forward`, `backward` and `gain`; or false, which means only "not proved".

    Examples
    --------
    >>> import control, ctrlx
    >>> G = control.tf(1, [1, 2, 1])
    >>> bool(G.pistable((0, 7.9))), bool(G.pistable((0, 8.1)))
    (True, False)
    """
    first, second = sides = Side.of(G, "G"), Side.of(other, "other")
    if first.model and second.model:
        same_time_base({"G": first.model, "other": second.model})
        if (
            first.model.matrices.D.shape != second.model.matrices.D.shape
            and second.model.matrices.D.size > 1
        ):
            raise InputError("G and other must have the same number of inputs")
    for name, side, given in (("G", first, G), ("other", second, other)):
        if (
            side.model
            and not isinstance(given, PiCoefficients)
            and (mode := _hidden_mode(given, name))
        ):
            return FeedbackVerdict(
                False, f"not proved: {name} hides a mode at {mode}", math.inf, _sides=sides
            )
    r, overlap = _widest_overlap(first, second)
    # The widest overlap may lie far out, where the bound on the gain is poor.
    proofs = [_proof(first, second, at) for at in sorted({r, 0.0})] if overlap > 0 else []
    if verdict := min(filter(None, proofs), key=lambda proof: proof.gain, default=None):
        _require_stable_members(first, second)
        return replace(verdict, _sides=sides)
    reason = "not proved: the two frontiers do not overlap. The loop may be stable all the same"
    return FeedbackVerdict(False, reason, math.inf, _sides=sides)


def _require_stable_members(first: Side, second: Side) -> None:
    """Hold a proof against the poles of the linear loops that it covers."""
    discrete = any(side.model.discrete for side in (first, second) if side.model)
    size = max((len(side.model.inputs) for side in (first, second) if side.model), default=1)
    for G, K in itertools.product(first.members(size), second.members(size)):
        try:
            poles = eigenvalues(balanced(close_loop(Plant.split(G, size, size), K.negated())).A)
        except LinAlgError:
            continue
        if margins(poles, discrete).min(initial=0) < -_ROUNDING * max(largest(poles), discrete):
            raise NumericalError("the coefficients cover a loop that is unstable; rescale G")


def _hidden_mode(given: Any, name: str) -> str | None:
    """The coefficients see only what the inputs reach and the outputs show."""
    model = intake(given, name, exact_integrators=True)
    A, B, C, _ = model.matrices
    mode = unstabilizable_mode(A, B, model.discrete, _HIDDEN) or unstabilizable_mode(
        A.T, C.T, model.discrete, _HIDDEN
    )
    return mode.describe(model.discrete, model.states) if mode else None


def _widest_overlap(first: Side, second: Side) -> tuple[float, float]:
    """The r₁ at which p₁ + r₂ is largest with p₂ = -r₁. That sum is concave in r₁."""

    def overlap(r: float) -> float:
        return float(
            np.nan_to_num(
                first.best("r", r) + second.best("p", -r), nan=-np.inf, posinf=1e300, neginf=-np.inf
            )
        )

    sizes = np.sqrt(first.gain / second.gain) * 10**_DECADES
    grid = np.concatenate([-sizes[::-1], [0.0], sizes])
    values = [overlap(float(r)) for r in grid]
    i = int(np.argmax(values))
    low, best, high = (float(grid[k]) for k in (max(i - 1, 0), i, min(i + 1, len(grid) - 1)))
    value = values[i]
    for _ in range(_GOLDEN_STEPS):
        trial = best + 0.382 * (high - best if high - best > best - low else low - best)
        if (found := overlap(trial)) > value:
            low, high = (best, high) if trial > best else (low, best)
            best, value = trial, found
        else:
            low, high = (low, trial) if trial > best else (trial, high)
    # Below the grid's first step, r is too small for 1/4r to leave any digits.
    return (best, value) if abs(best) >= sizes[0] / 10 else (0.0, values[len(sizes)])


def _proof(first: Side, second: Side, r: float) -> FeedbackVerdict | None:
    """Give up some of the overlap, from either side, to make r₁ + p₂ positive too."""
    size, options = max(abs(r), math.sqrt(first.gain / second.gain)), []
    for room in size * 0.25 ** np.arange(-2.0, 18):
        for r1, p2 in ((r, room - r), (r + room, -r)):
            p1, r2 = first.best("r", r1), second.best("p", p2)
            if 0 < p1 + r2 < math.inf and r1 + p2 > 0:
                options.append((_gain(p1, r1, p2, r2), float(r1), float(p2)))
    for _, r1, p2 in sorted(options)[:5]:
        try:
            verdict = _verdict([first.coefficients("r", r1)], [second.coefficients("p", p2)])
        except (LinAlgError, InfeasibleError):
            continue
        if verdict:
            return verdict
    return None
