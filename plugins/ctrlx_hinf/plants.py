"""Generalized plants from a plain plant and its weights (Chang, section 2.2)."""

from collections.abc import Mapping
from typing import Any

import control
import numpy as np

from ctrlx.errors import InputError
from ctrlx.numerics.statespace import Realization, diagonal, product, static
from ctrlx.numerics.threads import single_threaded
from ctrlx.systems import Model, SystemLike, computed_system, intake, numbered, same_time_base

Weight = SystemLike | None


@single_threaded
def augw(
    G: SystemLike,
    W1: Weight = None,
    W2: Weight = None,
    W3: Weight = None,
    *,
    w1: Weight = None,
    w2: Weight = None,
    w3: Weight = None,
) -> control.StateSpace:
    """The generalized plant of the mixed-sensitivity problem.

    Its inputs are (w, u) and its outputs (W1 e, W2 u, W3 G u, e), with e = w - G u. Closing
    u = K e gives [W1 S; W2 KS; W3 T].

    Parameters
    ----------
    G : system
        The plant.
    W1, W2, W3 : system, number or matrix, optional
        Weights on the error, the control and the output; at least one. A SISO weight applies to
        every channel. ``w1``, ``w2`` and ``w3`` are python-control's names for them.

    Examples
    --------
    >>> import control, ctrlx
    >>> control.tf(1, [1, 1]).augw(ctrlx.makeweight(100, 1, 0.5), 0.1).output_labels
    ['z1[0]', 'z2[0]', 'e[0]']
    """
    plant, weights = mixed_sensitivity_parts(G, (W1, W2, W3), (w1, w2, w3))
    P = mixed_sensitivity_plant(plant, weights)
    return computed_system(P.matrices, P.dt, P.inputs, P.outputs, P.states)


def mixed_sensitivity_parts(
    G: SystemLike, upper: tuple[Weight, ...], lower: tuple[Weight, ...]
) -> tuple[Model, dict[str, Realization]]:
    """G and the weights that were given under either spelling, each at its full size."""
    given = {}
    for i, (first, second) in enumerate(zip(upper, lower, strict=True), start=1):
        first, second = optional(first), optional(second)
        if first is not None and second is not None:
            raise InputError(f"W{i} and w{i} are the same weight; give only one")
        given[f"W{i}"] = second if first is None else first
    plant, weights = plant_and_weights(G, given)
    if not weights:
        raise InputError("give at least one of the weights W1, W2 and W3")
    p, m = plant.matrices.D.shape
    sizes = {"W1": (p, "outputs"), "W2": (m, "inputs"), "W3": (p, "outputs")}
    return plant, {name: sized(W, name, "inputs", *sizes[name]) for name, W in weights.items()}


def mixed_sensitivity_plant(G: Model, weights: Mapping[str, Realization]) -> Model:
    """See `augw`."""
    p, m = G.matrices.D.shape
    w, u, y = np.split(np.eye(2 * p + m), [p, p + m])
    taps = {"W1": w - y, "W2": u, "W3": y}
    signals = static(np.vstack([*(taps[name] for name in weights), w - y]))
    system = product(diagonal(*weights.values(), static(np.eye(p))), signals)
    system = product(system, _with_output(G.matrices, p))
    outputs = [label for k, W in weights.items() for label in numbered(f"z{k[1]}", len(W.D))]
    inputs = _input_names(numbered("w", p), G)
    return Model(system, G.dt, inputs, (*outputs, *numbered("e", p)), _states(G, weights))


@single_threaded
def tracking_plant(
    G: SystemLike, W1: Weight = None, W2: Weight = None, W3: Weight = 1, W4: Weight = None
) -> control.StateSpace:
    """The generalized plant for tracking with a two-degree-of-freedom controller (Chang 2.2.2).

    The plant's output is y = G u + d. The controller measures y + n and the command r, so
    `hinfsyn` takes ``nmeas = 2 * G.noutputs`` and ``ncon = G.ninputs``. The outputs to keep
    small are the error y - r and W1 u.

    Parameters
    ----------
    G : system
        The plant.
    W1 : system, number or matrix, optional
        The weight on the control.
    W2, W3, W4 : system, number or matrix, optional
        Filters that shape the disturbance d, the command r and the noise n, each from inputs of
        its own. A SISO one applies to every channel. Only W3 cannot be left out.

    Examples
    --------
    >>> import control, ctrlx
    >>> P = control.tf(1, [1, 1]).tracking_plant(W1=0.1, W3=control.tf(1, [5, 1]), W4=0.01)
    >>> P.input_labels, P.output_labels
    (['r[0]', 'n[0]', 'u[0]'], ['error[0]', 'effort[0]', 'measured[0]', 'command[0]'])
    """
    if optional(W3) is None:
        raise InputError("W3 shapes the command and cannot be None; without one, use augw")
    plant, given = plant_and_weights(G, {"W1": W1, "W2": W2, "W3": W3, "W4": W4})
    p, m = plant.matrices.D.shape
    effort = {"W1": sized(given.pop("W1"), "W1", "inputs", m, "inputs")} if "W1" in given else {}
    shapes = {name: sized(W, name, "outputs", p, "outputs") for name, W in given.items()}
    *shaped, u, y = np.split(
        np.eye(p * len(shapes) + m + p), np.cumsum([p] * len(shapes) + [m]).tolist()
    )
    d, r, n = (dict(zip(shapes, shaped, strict=True)).get(k, 0) for k in ("W2", "W3", "W4"))
    signals = static(np.vstack([y + d - r, *([u] if effort else []), y + d + n, r]))
    system = product(_with_output(plant.matrices, p * len(shapes)), _beside(shapes, m))
    weighted = diagonal(static(np.eye(p)), *effort.values(), static(np.eye(2 * p)))
    system = product(weighted, product(signals, system))
    letters = {"W2": "d", "W3": "r", "W4": "n"}
    inputs = tuple(x for k, W in shapes.items() for x in numbered(letters[k], W.D.shape[1]))
    sizes = {"error": p, "effort": len(system.D) - 3 * p, "measured": p, "command": p}
    outputs = tuple(label for name, size in sizes.items() for label in numbered(name, size))
    states = _weight_states(shapes) + _states(plant, effort)
    return computed_system(system, plant.dt, _input_names(inputs, plant), outputs, states)


def _beside(shapes: Mapping[str, Realization], m: int) -> Realization:
    return diagonal(*shapes.values(), static(np.eye(m)))


def optional(W: Weight, default: Weight = None) -> Weight:
    """A weight, or the default in place of None and of MATLAB's []."""
    return default if W is None or _is_empty(W) else W


def _is_empty(W: Any) -> bool:
    if isinstance(W, list | tuple):
        return all(isinstance(row, list | tuple) and not row for row in W)
    return isinstance(W, np.ndarray) and W.size == 0


def plant_and_weights(
    G: SystemLike, weights: Mapping[str, Any]
) -> tuple[Model, dict[str, Realization]]:
    """G and the weights that are not None, on one time base."""
    given = {name: W for name, W in weights.items() if optional(W) is not None}
    models = same_time_base({name: intake(x, name) for name, x in {"G": G, **given}.items()})
    return models.pop("G"), {name: model.matrices for name, model in models.items()}


def sized(W: Realization, name: str, ports: str, size: int, of_G: str) -> Realization:
    """A weight with `size` inputs or outputs; a SISO one is repeated."""
    if W.D.size == 1:
        return diagonal(*[W] * size)
    has = W.D.shape[ports == "inputs"]
    if has != size:
        raise InputError(
            f"{name} has {has} {ports} but G has {size} {of_G}; make them match, or give a SISO "
            "weight for all channels"
        )
    return W


def _with_output(G: Realization, others: int) -> Realization:
    """From (other signals, u) to (other signals, u, G u)."""
    A, B, C, D = G
    passed = others + B.shape[1]
    widen = ((0, 0), (others, 0))
    feedthrough = np.vstack([np.eye(passed), np.pad(D, widen)])
    return Realization(A, np.pad(B, widen), np.pad(C, ((passed, 0), (0, 0))), feedthrough)


def _input_names(own: tuple[str, ...], G: Model) -> tuple[str, ...]:
    clash = set(own) & set(G.inputs)
    return own + (numbered("u", len(G.inputs)) if clash else G.inputs)


def _weight_states(weights: Mapping[str, Realization]) -> tuple[str, ...]:
    return tuple(x for name, W in weights.items() for x in numbered(f"{name}_x", W.order))


def _states(G: Model, weights: Mapping[str, Realization]) -> tuple[str, ...]:
    return tuple(f"G_{name}" for name in G.states) + _weight_states(weights)
