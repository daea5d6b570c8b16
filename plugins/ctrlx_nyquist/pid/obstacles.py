"""Proofs that no controller of a kind stabilizes a plant."""

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.extending import Model, Realization
from ctrlx.numerics.frequency.resolvent import refined_response
from ctrlx.numerics.frequency.response import boundary_points
from ctrlx.numerics.hidden_modes import unstabilizable_mode
from ctrlx.numerics.linalg import EPS, Array, eigenvalues, largest
from ctrlx.numerics.stability import has_integrator, margins
from ctrlx.numerics.statespace import balanced
from ctrlx_nyquist.pid.check import loop_values, open_loop, sensitivity
from ctrlx_nyquist.pid.gains import Gains
from ctrlx_nyquist.pid.sweep import Roots

# A mode whose coupling is below this share is hidden but for rounding.
_HIDDEN = 1e-13
# A sum that is below this share of its terms is 0.
_CANCELLED = 16 * EPS
# Roots this close, relatively, may be a multiple one, whose order rounding has chosen.
_DISTINCT = 1e-3
# A pole is surely unstable if it is so by this share of the largest.
_SURELY = 1e-8


def hidden_mode(plant: Model) -> str | None:
    """The reason if no controller at all can stabilize the plant."""
    A, B, C, _ = plant.matrices
    for pair, fault in (
        ((A, B), "the input cannot move"),
        ((A.T, C.T), "the output does not show"),
    ):
        if mode := unstabilizable_mode(*pair, plant.discrete, _HIDDEN):
            return (
                f"no controller stabilizes G: {fault} its pole at "
                f"{mode.describe(plant.discrete, plant.states)}. If that mode is not in the real "
                "loop, minimal() removes it"
            )
    return None


def blocks_integrator(plant: Model) -> bool:
    """Whether G has a zero at s = 0 or z = 1, which would hide an integrator's pole."""
    G = balanced(plant.matrices)
    if has_integrator(G.A, plant.discrete):
        return False
    origin, (A, B, C, D) = boundary_points(np.zeros(1), plant.discrete), G
    gain, terms = D.item(), abs(D.item())
    if G.order:
        # The steady state has the rounding of all its own terms, and not only of the last sum's.
        inverse = np.abs(np.linalg.inv(A - plant.discrete * np.eye(G.order)))
        gain = refined_response(G, origin).item().real
        terms += (np.abs(C) @ inverse @ (np.abs(A) @ inverse @ np.abs(B))).item()
    return bool(abs(gain) <= _CANCELLED * terms)


def obstacle(plant: Model, roots: Roots, kind: str, crossover: float | None) -> str | None:
    """Why no controller of this kind stabilizes the plant, if that is certain."""
    if not plant.discrete:
        G = balanced(plant.matrices)
        excess = _least_relative_degree(G) + (kind == "i") - kind.endswith("d")
        # With two more poles than zeros in L, feedback leaves the sum of the poles as it is.
        if excess >= 2 and np.trace(G.A) >= 0 and "f" not in kind:
            return "the closed loop's poles would have the same sum as G's, which is not negative"
        if _breaks_interlacing(roots, excess > 0):
            return (
                "G has an odd number of real poles between two of its real zeros in the right half "
                "plane, infinity included, so the controller itself must be unstable"
            )
    if crossover and len(kind) == 1 and _both_signs_fail(plant, kind, crossover):
        return "the crossover fixes the gain, and the loop is unstable with either sign of it"
    return None


def _least_relative_degree(G: Realization) -> int:
    """The number of D, CB, CAB that are exactly 0, from the first on."""
    markov = [G.D, G.C @ G.B, G.C @ G.A @ G.B]
    return next((k for k, M in enumerate(markov) if M.any()), len(markov))


def _breaks_interlacing(roots: Roots, vanishes_at_infinity: bool) -> bool:
    """Whether 1 + L, which is 1 at each zero, must change sign between two and so pass 0."""
    poles, zeros = (r[r.real > 0] for r in roots[:2])
    if _has_cluster(np.append(poles, zeros)):
        return False
    poles, zeros = (np.sort(r[r.imag == 0].real) for r in (poles, zeros))
    zeros = np.append(zeros, np.inf) if vanishes_at_infinity else zeros
    return bool((np.diff(np.searchsorted(poles, zeros)) % 2).any())


def _has_cluster(roots: Array) -> bool:
    return bool((np.abs(roots[:, None] - roots) < _DISTINCT * np.abs(roots)).sum() > len(roots))


def _both_signs_fail(plant: Model, kind: str, crossover: float) -> bool:
    unit = np.array([kind == "p", kind == "i", 0, 0], float)
    omega = np.array([crossover * (plant.period or 1)])
    gain = 1 / np.abs(loop_values(plant, Gains(*unit).controller(plant), omega)[0])
    if not 0 < gain < np.inf:
        return False
    try:
        loops = [open_loop(plant, Gains(*unit * k).controller(plant)) for k in (gain, -gain)]
        spectra = [eigenvalues(sensitivity(L).A) for L in loops]
    except LinAlgError:
        return False
    return all((margins(p, plant.discrete) < -_SURELY * largest(p)).any() for p in spectra)
