"""Take in a plant with its weights, and name the signals and states of the two together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ctrlx.errors import InputError
from ctrlx.extending import Model, Realization, intake, same_time_base
from ctrlx.numerics.statespace import diagonal
from ctrlx.systems import SystemLike, numbered

Weight = SystemLike | None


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


def with_output(G: Realization, others: int) -> Realization:
    """From (other signals, u) to (other signals, u, G u)."""
    A, B, C, D = G
    passed = others + B.shape[1]
    widen = ((0, 0), (others, 0))
    feedthrough = np.vstack([np.eye(passed), np.pad(D, widen)])
    return Realization(A, np.pad(B, widen), np.pad(C, ((passed, 0), (0, 0))), feedthrough)


def input_names(own: tuple[str, ...], G: Model) -> tuple[str, ...]:
    clash = set(own) & set(G.inputs)
    return own + (numbered("u", len(G.inputs)) if clash else G.inputs)


def weight_states(weights: Mapping[str, Realization]) -> tuple[str, ...]:
    return tuple(x for name, W in weights.items() for x in numbered(f"{name}_x", W.order))


def state_names(G: Model, weights: Mapping[str, Realization]) -> tuple[str, ...]:
    return tuple(f"G_{name}" for name in G.states) + weight_states(weights)
