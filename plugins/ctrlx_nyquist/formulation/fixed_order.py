"""The structure that `hinfstruct` tunes."""

from typing import Any

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.extending import Realization
from ctrlx.systems import to_system
from ctrlx_nyquist.formulation.loops import as_structure
from ctrlx_nyquist.formulation.natural_sizes import natural_gains, natural_rate
from ctrlx_nyquist.formulation.plants import Plants
from ctrlx_nyquist.structures.structure import MAX_PARAMETERS, Structure
from ctrlx_nyquist.structures.tunable import tunable


def structure_of(plants: Plants, order: Any, K0: Any) -> Structure:
    """The user's, or weakly coupled lags around the plant's own rate."""
    if K0 is not None:
        structure = as_structure(K0)
        if order is not None and order != structure.order:
            raise InputError(f"order={order} but K0 has {structure.order} states; give only one")
        return structure
    if order is None:
        raise InputError("give order, the number of the controller's states, or a structure K0")
    model, k = plants.models[0], arguments.count(order, "order")
    plant = plants.generalized(model.matrices)
    arguments.within_limit(
        (k + plant.D22.shape[0]) * (k + plant.D22.shape[1]),
        MAX_PARAMETERS,
        "the controller",
        "parameters",
    )
    rate = natural_rate(plant, model.discrete)
    u, y = natural_gains(plant, rate, model.discrete)
    poles, normal = -rate * 2.0 ** np.linspace(-1, 2, k), np.random.default_rng(0).normal
    B, C = (
        np.sqrt(rate) * normal(size=(k, len(y))) * y,
        0.01 * np.sqrt(rate) * normal(size=(len(u), k)) * u[:, None],
    )
    A = np.diag(np.exp(poles) if model.discrete else poles)
    return tunable(to_system(Realization(A, B, C, np.zeros((len(u), len(y)))), model.dt))
