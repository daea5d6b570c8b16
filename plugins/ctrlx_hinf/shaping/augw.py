"""`augw`: the generalized plant of the mixed-sensitivity problem (Chang, section 2.2)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from ctrlx.errors import InputError
from ctrlx.extending import Model, Realization, computed_system, single_threaded
from ctrlx.numerics.statespace import diagonal, product, static
from ctrlx.systems import SystemLike, numbered
from ctrlx.uncertain.base import Uncertain
from ctrlx.uncertain.m_delta.improper import Improper, stacked_product, with_polynomial
from ctrlx.uncertain.m_delta.lft import Lft, beside, series
from ctrlx.uncertain.system import UncertainSystem, as_uncertain
from ctrlx_hinf.shaping.weighting import (
    Weight,
    input_names,
    optional,
    plant_and_weights,
    sized,
    state_names,
    with_output,
)


@single_threaded
def augw(
    G: SystemLike | Uncertain,
    W1: Weight = None,
    W2: Weight = None,
    W3: Weight = None,
    *,
    w1: Weight = None,
    w2: Weight = None,
    w3: Weight = None,
) -> Any:
    """The generalized plant of the mixed-sensitivity problem.

    Its inputs are (w, u) and its outputs (W1 e, W2 u, W3 G u, e), with e = w - G u. Closing
    u = K e gives [W1 S; W2 KS; W3 T].

    Parameters
    ----------
    G : system or uncertain system
        The plant. If it is uncertain, so is the result, which `musyn` takes.
    W1, W2, W3 : system, number or matrix, optional
        Weights on the error, the control and the output; at least one. A SISO weight applies to
        every channel. W3 may be improper if W3 G is not. ``w1``, ``w2`` and ``w3`` are
        python-control's names for them.

    Examples
    --------
    >>> import control, ctrlx
    >>> control.tf(1, [1, 1]).augw(ctrlx.makeweight(100, 1, 0.5), 0.1).output_labels
    ['z1[0]', 'z2[0]', 'e[0]']
    """
    uncertain = as_uncertain(G, "G") if isinstance(G, Uncertain) else None
    nominal: Any = G if uncertain is None else uncertain.nominal
    plant, weights = mixed_sensitivity_parts(nominal, (W1, W2, W3), (w1, w2, w3))
    P = mixed_sensitivity_plant(plant, weights)
    if uncertain is not None:
        lft = _uncertain_plant(uncertain.lft_form, weights, plant.discrete)
        return UncertainSystem(lft, P.dt, P.inputs, P.outputs)
    return computed_system(P.matrices, P.dt, P.inputs, P.outputs, P.states)


def mixed_sensitivity_parts(
    G: SystemLike, upper: tuple[Weight, ...], lower: tuple[Weight, ...]
) -> tuple[Model, dict[str, Improper]]:
    """G and the weights that were given under either spelling, each at its full size."""
    given = {}
    for i, (first, second) in enumerate(zip(upper, lower, strict=True), start=1):
        first, second = optional(first), optional(second)
        if first is not None and second is not None:
            raise InputError(f"W{i} and w{i} are the same weight; give only one")
        given[f"W{i}"] = second if first is None else first
    plant, weights = plant_and_weights(G, given, may_be_improper=["W3"])
    if not weights:
        raise InputError("give at least one of the weights W1, W2 and W3")
    p, m = plant.matrices.D.shape
    sizes = {"W1": (p, "outputs"), "W2": (m, "inputs"), "W3": (p, "outputs")}
    return plant, {name: sized(W, name, "inputs", *sizes[name]) for name, W in weights.items()}


def mixed_sensitivity_plant(G: Model, given: Mapping[str, Improper]) -> Model:
    """See `augw`."""
    weights = {name: W.proper for name, W in given.items()}
    p, m = G.matrices.D.shape
    w, u, y = np.split(np.eye(2 * p + m), [p, p + m])
    taps = {"W1": w - y, "W2": u, "W3": y}
    signals = static(np.vstack([*(taps[name] for name in weights), w - y]))
    system = product(diagonal(*weights.values(), static(np.eye(p))), signals)
    system = product(system, with_output(G.matrices, p))
    if "W3" in given and given["W3"].excess:
        system = _with_derivatives(system, G, given["W3"])
    outputs = [label for k, W in weights.items() for label in numbered(f"z{k[1]}", len(W.D))]
    inputs = input_names(numbered("w", p), G)
    return Model(system, G.dt, inputs, (*outputs, *numbered("e", p)), state_names(G, weights))


def _uncertain_plant(G: Lft, given: Mapping[str, Improper], discrete: bool) -> Lft:
    """As `mixed_sensitivity_plant`. G comes once, so that its blocks are not repeated."""
    p, m = G.shape
    try:
        G = stacked_product(given["W3"], G, discrete) if "W3" in given else G
    except LinAlgError:
        raise InputError(
            "W3 G is improper for some members of G; give W3 fewer zeros, or fast poles"
        ) from None
    # From (w, u) to (w, u, z3, y).
    signals = beside(Lft(static(np.eye(p + m))), G).wired(
        np.vstack([np.eye(p + m), np.eye(m, p + m, p)]), np.eye(p + m + G.shape[0])
    )
    w, u, z3, y = np.split(np.eye(signals.shape[0]), [p, p + m, m + G.shape[0]])
    taps = {name: tap for name, tap in {"W1": w - y, "W2": u}.items() if name in given}
    weights = diagonal(*(given[name].proper for name in taps), static(np.eye(G.shape[0])))
    return series(Lft(product(weights, static(np.vstack([*taps.values(), z3, w - y])))), signals)


def _with_derivatives(P: Realization, G: Model, W3: Improper) -> Realization:
    """Add the polynomial part of W3 G to z3. It is a function of G's states and of u."""
    try:
        part = with_polynomial(W3.polynomial, Lft(G.matrices), G.discrete).matrices
    except LinAlgError:
        raise InputError(
            f"W3 G is improper: W3 has {W3.excess} more zeros than poles, and G does not fall off "
            "that fast. Give W3 fewer zeros, or fast poles such as 1/(s/1000 + 1)"
        ) from None
    (q, p), C, D = W3.proper.D.shape, P.C.copy(), P.D.copy()
    C[-q - p : -p, : part.order] += part.C[:q]
    D[-q - p : -p, p:] += part.D[:q]
    return P._replace(C=C, D=D)
