"""A problem's natural units: how fast its plant is, and how far each parameter may move."""

import contextlib

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Plant, Realization
from ctrlx.numerics.frequency.response import respond
from ctrlx.numerics.linalg import Array, eigenvalues, largest
from ctrlx.numerics.stability import without_integrators
from ctrlx.numerics.statespace import unpacked
from ctrlx_nyquist.structures.joint import Joint
from ctrlx_nyquist.structures.structure import Structure

# A pole below this share of the fastest is taken as an integrator, which has no rate.
_AT_ORIGIN = 1e-5
# A plant is stiff if its typical pole is this many times its slowest,
_STIFF = 100
# and has rolled off where its gain is below this share of that at the slowest.
_ROLLED_OFF = 1e-4
# A pole below this share of A's entries is an integrator.
_ROUNDING = 1e-13
# Each entry of the plant counts as at least this share of the largest.
_LEAST_GAIN = 1e-4
# An entry of a block's gain matrix counts as this share of the largest, in natural sizes.
_LIKE_THE_REST = 0.3
# Bounds shrink a parameter's size to no less than this share, as they may be equal.
_LEAST_ROOM = 1e-6


def natural_rate(plant: Plant, discrete: bool) -> float:
    """A typical distance of the plant's poles from standing still."""
    sizes = np.abs(eigenvalues(plant.A) - discrete)
    sizes = sizes[sizes > _AT_ORIGIN * largest(sizes)]
    rate = (
        float(np.exp(np.log(sizes).mean()))
        if len(sizes)
        else largest(plant.A - discrete * np.eye(len(plant.A)))
    )
    rate, slowest = min(rate or 1.0, 0.5 if discrete else np.inf), slowest_rate(plant, discrete)
    if rate > _STIFF * slowest:
        # Many fast poles would put the mean where the plant has no gain left.
        G = Realization(plant.A, plant.B2, plant.C2, plant.D22)
        least = _ROLLED_OFF * largest(_typical_response(G, slowest, discrete))
        # What integrators take off the gain is no roll-off.
        integrators = len(plant.A) - len(_moving_poles(plant, discrete))
        while rate > slowest and (
            largest(_typical_response(G, rate, discrete)) < least * (slowest / rate) ** integrators
        ):
            rate /= 3
    return rate


def slowest_rate(plant: Plant, discrete: bool) -> float:
    """That distance for the slowest pole that is no integrator."""
    return float(_moving_poles(plant, discrete).min(initial=np.inf))


def _moving_poles(plant: Plant, discrete: bool) -> Array:
    sizes = np.abs(without_integrators(eigenvalues(plant.A) - discrete))
    return np.asarray(sizes[sizes > _ROUNDING * largest(plant.A)])


def natural_gains(plant: Plant, rate: float, discrete: bool) -> tuple[Array, Array]:
    """Sizes for a controller's outputs and inputs, whose products give loop gains of about 1."""
    G = Realization(plant.A, plant.B2, plant.C2, plant.D22)
    return _evened(np.abs(_typical_response(G, rate, discrete)))


def natural_sizes(plant: Plant, structure: Structure, rate: float, discrete: bool) -> Array:
    """How far each parameter moves before the loop changes appreciably."""
    if isinstance(structure, Joint):
        u, y = _gains_by_block(plant, structure, rate, discrete)
    else:
        u, y = natural_gains(plant, rate, discrete)
    states = np.full(structure.order, np.sqrt(rate))
    units = np.outer(np.append(u, states), np.append(y, states)).ravel()
    effect = np.linalg.norm(structure.jacobian(structure.start) / units[:, None], axis=0)
    given = np.abs(structure.start)
    sizes = np.where(effect > 0, 0.5 / effect, np.where(given > 0, given, 1))
    for member in structure.members if isinstance(structure, Joint) else ():
        # A decoupler's zeros can grow like its other entries.
        own = member.share.start + np.flatnonzero(
            [x.startswith("D[") for x in member.structure.names]
        )
        sizes[own] *= max(1, _LIKE_THE_REST * largest(given[own] / sizes[own]))
    return np.asarray(
        np.minimum(sizes, np.maximum(structure.upper - structure.lower, _LEAST_ROOM * sizes))
    )


def _typical_response(G: Realization, rate: float, discrete: bool) -> Array:
    return np.nan_to_num(respond(G, np.array([discrete + rate * (0.6 + 0.8j)])))[0, :, :]


def _evened(gains: Array) -> tuple[Array, Array]:
    gains = gains + _LEAST_GAIN * largest(gains) if gains.any() else gains + 1
    u, y = np.ones(gains.shape[1]), np.ones(len(gains))
    # Scale rows and columns in turn, until each has a norm of about 1.
    for _ in range(4):
        y = 1 / np.linalg.norm(gains * u, axis=1)
        u = 1 / np.linalg.norm(gains * y[:, None], axis=0)
    even = np.sqrt(np.median(y) / np.median(u))
    return u * even, y / even


def _gains_by_block(plant: Plant, joint: Joint, rate: float, discrete: bool) -> tuple[Array, Array]:
    """Each block is sized by the plant that it sees, with the other blocks at their starts.

    A feedforward block sees none. It is sized so as to add as much to the goals as they have.
    """
    (nz, nw), (ny, nu) = plant.D11.shape, plant.D22.shape
    P = _typical_response(plant.whole(), rate, discrete)
    K = _typical_response(unpacked(joint.theta(joint.start), joint.order), rate, discrete)
    u, y = np.ones(nu), np.ones(ny)
    for rows, columns in joint.ports:
        others = K.copy()
        others[rows, columns] = 0
        with contextlib.suppress(LinAlgError):
            closed = P + P[:, nw:] @ np.linalg.solve(
                np.eye(nu) - others @ P[nz:, nw:], others @ P[nz:]
            )
            closed = np.abs(closed)
            gains = closed[nz:, nw:][columns, rows]
            if not gains.any():
                into, out_of = (
                    closed[nz:, :nw][columns].sum(axis=1),
                    closed[:nz, nw:][:, rows].sum(axis=0),
                )
                gains = np.outer(into, out_of) / (largest(closed[:nz, :nw]) or 1)
            u[rows], y[columns] = _evened(gains)
    return u, y
