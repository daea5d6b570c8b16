"""The intake of `musyn`: the plant in any of its forms, and the controller to start from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import control
from numpy.linalg import LinAlgError

from ctrlx import arguments, signal_names
from ctrlx.diagrams.diagram import Diagram
from ctrlx.diagrams.parts import Tunable
from ctrlx.errors import InputError
from ctrlx.extending import (
    Model,
    Realization,
    checked_loop,
    computed_system,
    intake,
    loop_systems,
    partition,
    signals_last,
)
from ctrlx.numerics.statespace import balanced
from ctrlx.systems import common_time_base
from ctrlx.uncertain.base import Uncertain
from ctrlx.uncertain.system import UncertainSystem, as_uncertain
from ctrlx_mu.synthesis.problem import MOST_WORK, Problem
from ctrlx_mu.synthesis.tuning.controllers import Controller, OfOrder, Structured
from ctrlx_mu.worst_case.uncertain_loop import loop_of

MAX_STATES, MAX_CHANNELS = 200, 100
# The measurements times the controls. A step of the tuning grows with its square.
MAX_ENTRIES = 200
# A loop whose norm is zero may differ from its check by this much.
_LOOP_NOISE = 1e-12
# Only the scale of that norm matters here.
_NORM_TOL = 1e-6


@dataclass(frozen=True)
class GivenPlant:
    """`P` is the user's, with y and u last. `model` is that or, if it is uncertain, its nominal."""

    P: Any
    blocks: Any
    model: Model
    problem: Problem

    @classmethod
    def of(cls, P: Any, nmeas: Any, ncon: Any, blocks: Any) -> Self:
        """Validate the arguments."""
        P = _opened(P, nmeas, ncon) if isinstance(P, Diagram) else P
        if is_uncertain := isinstance(P, Uncertain):
            if blocks is not None:
                raise InputError("P knows its own uncertainty; leave blocks out, and name order=")
            P = as_uncertain(P, "P")
        P, nmeas, ncon = signals_last(P, nmeas, ncon)
        model = intake(P.nominal if is_uncertain else P, "P", MAX_STATES)
        ny, nu = partition(model, nmeas, ncon).D22.shape
        if not is_uncertain and (blocks is None or (isinstance(blocks, Sequence) and not blocks)):
            raise InputError(
                "P has no uncertain parameters, so blocks must say how Δ is built on its first "
                "inputs and outputs. Without uncertainty, use hinfsyn or hinfstruct"
            )
        loop = loop_of(P if is_uncertain else model.system(), blocks, "P")
        (read, driven), (p, m) = loop.ports, loop.M.D.shape
        if p - ny <= read or m - nu <= driven:
            raise InputError(
                f"P is {p}×{m}. Δ takes {read} outputs and {driven} inputs, and the controller "
                f"{ny} and {nu}, which leaves none for performance. List only the uncertainty in "
                "blocks, with no block for performance"
            )
        problem = Problem(loop, ny, nu)
        arguments.within_limit(
            problem.as_complex.size, MAX_CHANNELS, "P", "channels of uncertainty and performance"
        )
        arguments.within_limit(ny * nu, MAX_ENTRIES, "the controller", "entries")
        if problem.work > MOST_WORK:
            raise InputError(
                f"P has {problem.complex_part.size} channels of complex blocks and performance, "
                "which is too many for this controller and these blocks; merge or fix some blocks, "
                "or drop some signals"
            )
        return cls(P, blocks, model, problem)

    def start(self, K0: Any, order: int | None) -> tuple[Self, Controller]:
        """The plant in the time base that it shares with K0, and K0 as a controller to tune."""
        controller: Controller
        if isinstance(K0, tuple) and hasattr(K0, "K"):
            raise InputError("K0 is a whole design; give its controller, as in K0=design.K")
        if isinstance(K0, Tunable):
            structure: Any = K0
            controller, dt = Structured(structure, structure.start), structure.dt
        else:
            model = intake(K0, "K0", MAX_STATES)
            controller, dt = OfOrder(balanced(model.matrices)), model.dt
        try:
            K, shape = controller.K, (self.problem.nu, self.problem.ny)
        except LinAlgError as error:
            raise InputError(f"K0 gives no controller at its start: {error}") from None
        if K.D.shape != shape:
            raise InputError(f"K0 must have {shape[1]} inputs and {shape[0]} outputs, to fit P")
        if order not in (None, K.order):
            raise InputError(f"order={order} but K0 has {K.order} states; give only one")
        arguments.within_limit(K.order, MAX_STATES, "K0")
        dt = common_time_base(
            {"P": (self.model.dt, self.model.matrices.order), "K0": (dt, K.order)}
        )
        problem = replace(self.problem, loop=replace(self.problem.loop, dt=dt))
        return replace(self, problem=problem, model=replace(self.model, dt=dt)), controller

    def closed(self, K: Realization) -> tuple[control.StateSpace, Any]:
        """K and the loop for the user. Raises `LinAlgError` if the nominal loop fails its check."""
        problem, model = self.problem, self.model
        plant = problem.plant.like(problem.loop.M)
        loop = checked_loop(plant, K, problem.discrete, _NORM_TOL, _LOOP_NOISE)
        if not isinstance(self.P, UncertainSystem):
            return loop_systems(model, loop)
        ny, nu = problem.ny, problem.nu
        system = computed_system(K, model.dt, model.outputs[-ny:], model.inputs[-nu:])
        return system, self.P.lft(system, nu, ny)


def _opened(diagram: Diagram, nmeas: Any, ncon: Any) -> Any:
    """The diagram's own transfer, with any other signals that `nmeas` and `ncon` name.

    The diagram is cut at a control that is a point, which takes out the controller that drove it.
    """
    if titles := diagram.tunable_titles:
        raise InputError(
            f"P has the tunable {titles[0]}; leave it out of the diagram, name its signals in "
            "nmeas and ncon, and give it as K0. Or tune the whole diagram with tune"
        )
    points, others = _new_names(ncon, diagram.inputs), _new_names(nmeas, diagram.outputs)
    return diagram.transfer([*diagram.inputs, *points], [*diagram.outputs, *others], opening=points)


def _new_names(given: Any, known: Sequence[str]) -> list[str]:
    if not signal_names.is_names(given):
        return []
    names = [given] if isinstance(given, str) else given
    return [name for name in names if not signal_names.matching(name, known)]
