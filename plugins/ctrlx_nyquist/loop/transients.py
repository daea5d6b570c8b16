"""Step and impulse responses at any times, and their derivatives by the controller."""

import math

import numpy as np
from scipy.linalg import expm

from ctrlx.extending import Realization
from ctrlx.numerics.linalg import Array, block
from ctrlx.numerics.stability import as_continuous
from ctrlx_nyquist.loop.closed_loop import ClosedLoop
from ctrlx_nyquist.loop.eigenmodes import Modes

# A mode counts until it has decayed by e to this power.
_LIFETIME = 20.0
_LEAST_EARLY_SAMPLES = 30
# A time within this share of a period from a sampling instant is that instant.
ON_SAMPLE = 1e-9


def sample_times(
    poles: Array, discrete: bool, span: tuple[float, float], density: float, most: int
) -> Array:
    """Times in `span`, `density` to a radian of the fastest mode that is still alive.

    If that takes more than `most`, they thin out, but each mode's first cycles keep their density.
    """
    rates = as_continuous(poles, discrete)
    lives = _LIFETIME / np.maximum(-rates.real, 1e-300)
    start = math.ceil(span[0] - ON_SAMPLE) if discrete else span[0]
    end = (
        span[1] if span[1] < math.inf else max(start, lives.max(initial=0) + discrete * len(poles))
    )
    end = math.floor(end + ON_SAMPLE) if discrete else end
    edges = np.unique(np.clip(np.append(lives, [start, end]), start, end))
    speeds = (np.abs(rates) * (lives > edges[:-1, None])).max(axis=1, initial=0)
    # The samples needed up to each edge. Equal steps in that count give the times.
    counts = np.append(0, np.cumsum(np.diff(edges) * speeds * density + 2))
    times = np.interp(np.linspace(0, counts[-1], int(min(counts[-1], most)) + 1), counts, edges)
    if counts[-1] > most and density:
        octaves = np.exp2(np.unique(np.ceil(np.log2(np.abs(rates[lives > start]) + 1e-300))))
        steps = np.arange(max(most // max(len(octaves), 1), _LEAST_EARLY_SAMPLES)) / density
        early = start + (steps / octaves[:, None]).ravel()
        times = np.append(times, early[early < end])
    if not discrete:
        return np.unique(times)
    times = np.unique(np.append(np.round(times), start + np.arange(len(poles) + 2)))
    return times[times <= end]


def transition(A: Array, times: Array, discrete: bool) -> Array:
    """e^{At} or Aᵏ for each time; A may be a stack with one matrix for each."""
    stack = np.broadcast_to(A, (len(times), *A.shape[-2:]))
    if not discrete:
        return np.asarray(expm(stack * times[:, None, None]))
    return np.array([np.linalg.matrix_power(M, int(k)) for M, k in zip(stack, times, strict=True)])


def time_response(
    modes: Modes, discrete: bool, is_step: bool, rows: Array, inputs: Array, times: Array
) -> Array:
    """(times, rows, columns of `inputs`): the response to each of those combinations of inputs."""
    A, B, C, D = modes.system
    inputs = _widened(inputs.T, B.shape[1]).T
    if not modes.is_diagonal or (is_step and (modes.poles == discrete).any()):
        system, start = _with_input_states(
            Realization(A, B @ inputs, C[rows], D[rows] @ inputs), discrete, is_step
        )
        parts = np.array_split(times, 1 + len(times) * system.A.size // 2**20)
        return np.concatenate(
            [system.C @ transition(system.A, part, discrete) @ start for part in parts]
        )
    t, poles = times[:, None], modes.poles
    if discrete:
        weights = (
            (1 - poles**t) / (1 - poles)
            if is_step
            else np.where(t > 0, poles ** np.maximum(t - 1, 0), 0)
        )
    else:
        weights = np.expm1(poles * t) / poles if is_step else np.exp(poles * t)
    direct = np.ones(len(times)) if is_step else (times == 0) * discrete
    moving = ((modes.left[rows] * weights[:, None]) @ (modes.right @ inputs)).real
    return np.asarray(moving + direct[:, None, None] * (D[rows] @ inputs))


def _widened(rows: Array, size: int) -> Array:
    """Zeros for the spare inputs, which come last."""
    wide = np.zeros((len(rows), size))
    wide[:, : rows.shape[1]] = rows
    return wide


def _with_input_states(
    system: Realization, discrete: bool, is_step: bool
) -> tuple[Realization, Array]:
    """A system without inputs, and its starting states, that gives the same response."""
    A, B, C, D = system
    n, m = B.shape
    whole = block([[A, B], [np.zeros((m, n)), np.eye(m) * (discrete and is_step)]])
    start = np.eye(n + m, m, -n) if discrete or is_step else np.vstack([B, np.zeros((m, m))])
    return Realization(whole, np.zeros((n + m, 0)), np.hstack([C, D]), np.zeros((len(C), 0))), start


def time_slopes(
    loop: ClosedLoop, is_step: bool, outputs: Array, inputs: Array, times: Array
) -> Array:
    """The derivative by Θ of outputs[i]' y(times[i]), for the input inputs[i].

    The corner of the transition matrix of [[A', c x'], [0, A']] is the derivative of c' e^{At} x
    by A. That needs no eigenvectors.
    """
    A, B, C, D = loop.system
    n, count, inputs = len(A), len(times), _widened(inputs, B.shape[1])
    whole, start = np.zeros((count, n + 1, n + 1)), np.zeros((count, n + 1))
    whole[:, :n, :n], whole[:, :n, n], whole[:, n, n] = A, inputs @ B.T, loop.discrete and is_step
    is_kick = not (loop.discrete or is_step)
    start[:, :n], start[:, n] = is_kick * whole[:, :n, n], not is_kick
    seen = np.column_stack([outputs @ C, (outputs @ D * inputs).sum(axis=1)])
    doubled = np.zeros((count, 2 * n + 2, 2 * n + 2))
    doubled[:, : n + 1, : n + 1] = doubled[:, n + 1 :, n + 1 :] = whole.transpose(0, 2, 1)
    doubled[:, : n + 1, n + 1 :] = seen[:, :, None] * start[:, None]
    moved = transition(doubled, times, loop.discrete)
    by_matrix, back = moved[:, :n, n + 1 :], moved[:, : n + 1, : n + 1]
    if is_kick:
        by_matrix[:, :, n] += (back @ seen[:, :, None])[:, :n, 0]
    measured = np.concatenate(
        [np.broadcast_to(C[loop.y].T, (count, n, len(C[loop.y]))), (inputs @ D[loop.y].T)[:, None]],
        axis=1,
    )
    direct = (outputs @ D[:, loop.v])[:, :, None] * (start[:, None] @ back)
    return np.asarray((B[:, loop.v].T @ by_matrix + direct) @ measured)
