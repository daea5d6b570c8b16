"""A `StepGoal` or an `ImpulseGoal` on a plant (Polak and Wu, 5.15 and 2.2b)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Realization
from ctrlx.numerics.frequency.response import largest_singular_values
from ctrlx.numerics.linalg import Array, eigenvalues, largest, solve
from ctrlx_nyquist.goals.envelope_goals import ImpulseGoal, StepGoal, pieces_of
from ctrlx_nyquist.goals.local_maxima import refined, summits
from ctrlx_nyquist.goals.measure import Peaks, Trace
from ctrlx_nyquist.loop.closed_loop import ClosedLoop
from ctrlx_nyquist.loop.eigenmodes import Modes
from ctrlx_nyquist.loop.free_response import FreeResponse
from ctrlx_nyquist.loop.time_extremes import highest
from ctrlx_nyquist.loop.transients import ON_SAMPLE, sample_times, time_response, time_slopes

_MOST_PEAKS = 4
_Curves = Callable[[Array], Array]
# A peak within this share of the highest may overtake it in one step, so the optimizer sees it.
_RIVAL = 0.1
# One within this share is also moved from its sample to its true place.
_REFINED = 0.02


@dataclass(frozen=True)
class EnvelopeMeasure:
    """Each row of `pieces` is (start, end, offset, gain): the ratio there is offset + gain·y.

    y is each output after a step, or the largest singular value after an impulse. Times inside are
    in samples if the loop is discrete.
    """

    label: str
    rows: Array
    inputs: Array
    is_step: bool
    pieces: Array
    period: float
    watched: tuple[float, ...] = ()
    unit: str = "s"
    # A response may start on its bound, where no controller can move it.
    reserve: float = -5e-7

    @classmethod
    def of(
        cls, goal: StepGoal | ImpulseGoal, rows: Array, inputs: Array, period: float
    ) -> "EnvelopeMeasure":
        """`inputs` has a column for each of the goal's inputs, which picks it from the loop's."""
        if isinstance(goal, ImpulseGoal):
            bound = pieces_of(goal.bound, "bound")
            pieces = np.column_stack([bound[:, :2], 0 * bound[:, 2], 1 / bound[:, 2]])
            inputs = inputs / (period or 1)
        else:
            lower, upper = pieces_of(goal.lower, "lower"), pieces_of(goal.upper, "upper")
            sides, signs = np.vstack([lower, upper]), np.repeat([-1, 1], [len(lower), len(upper)])
            gains = signs / (largest(sides[:, 2]) or 1.0)
            pieces = np.column_stack([sides[:, :2], 1 - gains * sides[:, 2], gains])
            direction = np.ones(inputs.shape[1]) if goal.direction is None else goal.direction
            inputs = inputs @ arguments.shaped_matrix(direction, "direction", (inputs.shape[1], 1))
        pieces[:, :2] /= period or 1
        if period:
            pieces = pieces[np.ceil(pieces[:, 0] - ON_SAMPLE) <= pieces[:, 1] + ON_SAMPLE]
            if len(pieces) == 0:
                raise InputError(
                    f"the envelope of the {goal.label} holds no sampling instant; widen it"
                )
        return cls(goal.label, rows, inputs, isinstance(goal, StepGoal), pieces, period)

    def _curves(self, modes: Modes) -> _Curves:
        """The y of each time, in columns."""

        def curves(times: Array) -> Array:
            values = time_response(
                modes, bool(self.period), self.is_step, self.rows, self.inputs, times
            )
            return (
                values[:, :, 0] if self.is_step else np.linalg.norm(values, 2, axis=(1, 2))[:, None]
            )

        return curves

    def _branches(self, modes: Modes) -> Iterator[tuple[int, int, _Curves, Array, Array]]:
        """For each piece and column: their numbers, the ratio as a function, and its samples."""
        curves, most = self._curves(modes), 600 if modes.is_diagonal else 100
        for k, (start, end, offset, gain) in enumerate(self.pieces):
            times = sample_times(modes.poles, bool(self.period), (start, end), 2.0, most)
            if self.watched:
                times = np.union1d(times, [t for t in self.watched if start <= t <= end])
            for column, values in enumerate(curves(times).T):

                def ratio(t: Array, a: float = offset, b: float = gain, j: int = column) -> Array:
                    return np.asarray(a + b * curves(t)[:, j])

                yield k, column, ratio, times, offset + gain * values

    def peaks(self, loop: ClosedLoop, floor: float) -> Peaks:
        branches = list(self._branches(loop))
        top = max(values.max() for *_, values in branches)
        found = []
        for k, column, ratio, times, values in branches:
            tops = summits(values, top - _RIVAL * abs(top), _MOST_PEAKS)
            exact = math.inf if self.period else max(top, floor) - _REFINED * abs(top)
            where, ratios = refined(ratio, times, values, tops, exact)
            found += [(value, t, k, column) for t, value in zip(where, ratios, strict=True)]
        ratios, where, piece, columns = map(np.array, zip(*found, strict=True))

        def slopes() -> Array:
            outputs, inputs = self._directions(loop, where, columns)
            return np.asarray(
                time_slopes(loop, self.is_step, outputs, inputs, where)
                * self.pieces[piece, 3, None, None]
            )

        return Peaks(ratios, where, piece * len(self.rows) + columns, slopes)

    def _directions(self, loop: ClosedLoop, times: Array, columns: Array) -> tuple[Array, Array]:
        """The combinations of the loop's outputs and inputs that each peak is measured on."""
        pick = np.eye(len(loop.system.C))[self.rows]
        if self.is_step:
            return pick[columns], np.tile(self.inputs.T, (len(times), 1))
        U, _, Vt = np.linalg.svd(
            time_response(loop, loop.discrete, False, self.rows, self.inputs, times)
        )
        return U[:, :, 0] @ pick, Vt[:, 0] @ self.inputs.T

    def metric(self, loop: ClosedLoop, floor: float) -> float:
        """An envelope is linear in the response, and so has no curvature of its own."""
        return 0.0

    def worst(self, closed: Realization) -> tuple[float, float]:
        """The largest ratio at any time, from the modes and not from the optimizer's samples."""
        A, B, C, D = closed.part(self.rows, np.arange(len(self.inputs)))
        channel = Realization(A, B @ self.inputs, C, D @ self.inputs)
        if self.is_step:
            rows = (channel.part(np.s_[i : i + 1], np.s_[:]) for i in range(len(C)))
            value, time = max(found for G in rows for found in self._step_extremes(G))
        else:
            value, time = max(self._impulse_extremes(channel))
        return value, time * (self.period or 1)

    def _spans(self) -> Iterator[tuple[float, float, float, float]]:
        """The pieces, cut to whole samples if the loop is discrete."""
        for start, end, offset, gain in self.pieces:
            whole = np.ceil(start - ON_SAMPLE), np.floor(end + ON_SAMPLE)
            yield (*whole, offset, gain) if self.period else (start, end, offset, gain)

    def _step_extremes(self, G: Realization) -> Iterator[tuple[float, float]]:
        """The step response is its final value plus the free response from the steady state."""
        away = solve(G.A - bool(self.period) * np.eye(G.order), G.B)
        final = (G.D - G.C @ away).item()
        response = FreeResponse(G._replace(B=away), self.period > 0)
        for start, end, offset, gain in self._spans():

            def ratio(y: Array, a: float = offset + gain * final, b: float = gain) -> Array:
                return np.asarray(a + b * y[:, 0, 0])

            yield highest(response, ratio, abs(gain), (start, end))

    def _impulse_extremes(self, G: Realization) -> Iterator[tuple[float, float]]:
        """A discrete impulse response is D, and then the free response one sample late."""
        response, delay = FreeResponse(G, self.period > 0), int(self.period > 0)
        for start, end, _, gain in self._spans():

            def ratio(y: Array, b: float = gain) -> Array:
                return b * largest_singular_values(y)

            if start < delay:
                yield float(ratio(G.D[None])[0]), 0.0
            if end >= delay:
                value, time = highest(response, ratio, gain, (max(start - delay, 0), end - delay))
                yield value, time + delay

    def watching(self, where: float) -> "EnvelopeMeasure":
        return replace(
            self, watched=(*self.watched, round(where / self.period) if self.period else where)
        )

    def trace(self, closed: Realization, reference: Realization) -> Trace:
        ends = self.pieces[:, :2]
        settled = (
            sample_times(eigenvalues(reference.A), bool(self.period), (0, math.inf), 0, 2)[-1] / 3
        )
        horizon = (
            ends.max()
            if np.isfinite(ends).all()
            else max(2 * ends[np.isfinite(ends)].max(), settled)
        )
        times = np.linspace(0, horizon or 1.0, 500)
        times = np.unique(np.round(times)) if self.period else times
        values = self._curves(Modes(closed))(times)
        seconds = self.period or 1
        bounds = tuple(
            (seconds * np.minimum(piece[:2], horizon), np.full(2, (1 - piece[2]) / piece[3]))
            for piece in self.pieces
        )
        return Trace(times * seconds, values, bounds)
