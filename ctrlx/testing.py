"""Checks that a plugin's author can run in their own tests. Each raises `AssertionError`."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from typing import Any

import control
import numpy as np

from ctrlx import registry
from ctrlx.errors import CtrlxError, InputError, PluginError
from ctrlx.numerics.linalg import eigenvalues
from ctrlx.numerics.minimal.realization import Realizer, minimal_realization
from ctrlx.numerics.riccati.stabilizing_solution import Equation, RiccatiSolver, solve_riccati
from ctrlx.numerics.statespace import Realization, diagonal
from ctrlx.systems import to_system

__all__ = [
    "check_call",
    "check_operation",
    "check_plugin",
    "check_realizer",
    "check_riccati_solver",
    "random_system",
    "registered",
]


def random_system(
    states: int,
    outputs: int = 1,
    inputs: int = 1,
    *,
    dt: float = 0,
    stable: bool = True,
    rng: int | np.random.Generator | None = None,
) -> control.StateSpace:
    """A well-conditioned random system, the same for the same seed. If not `stable`, it is not."""
    normal = np.random.default_rng(rng).normal
    A = normal(size=(states, states)) / np.sqrt(max(states, 1))
    if states:
        poles = eigenvalues(A)
        if dt:
            A *= (0.8 if stable else 1.2) / np.abs(poles).max()
        else:
            A -= (poles.real.max() + (0.3 if stable else -0.3)) * np.eye(states)
    shapes = (states, inputs), (outputs, states), (outputs, inputs)
    return to_system(Realization(A, *(normal(size=shape) for shape in shapes)), dt)


@contextlib.contextmanager
def registered(plugin: object, name: str | None = None) -> Iterator[str]:
    """Have a plugin registered for the length of a ``with`` block; yields its name.

    A plugin that is installed, and so already loaded, is left as it is.
    """
    if loaded := next((n for n, i in registry.list_plugins().items() if i.plugin is plugin), None):
        yield loaded
        return
    name = registry.register(plugin, name)
    try:
        yield name
    finally:
        registry.unregister(name)


def check_plugin(plugin: object) -> None:
    """Check that a plugin registers, that its exports have docstrings, and its routines work."""
    try:
        with registered(plugin) as name:
            info = registry.list_plugins()[name]
    except PluginError as error:
        raise AssertionError(str(error)) from error
    for export in info.exports:
        _require(bool(export.target.__doc__), f"{export.name} has no docstring")
    for solver in info.riccati_solvers.values():
        check_riccati_solver(solver)
    for realizer in info.realizers.values():
        check_realizer(realizer)


def check_operation(operation: Callable[..., Any], *args: Any, **options: Any) -> None:
    """Check ``operation(system, *args, **options)`` against ctrlx's conventions.

    On stable SISO systems of both classes and time bases, and on a static gain, it must return
    or raise a ctrlx error, leave the system unchanged, and give a result that can be pickled.
    A system that holds NaN must raise `InputError`. An operation that refuses all of these, as
    one for generalized plants does, also needs `check_call`.
    """
    for dt in (0, 0.1):
        for states in (3, 0):
            system = random_system(states, dt=dt, rng=states)
            for form in (system, control.tf(system)):
                _check_call(operation, form, args, options, may_refuse=True)
    try:
        operation(control.ss(np.nan, 1, 1, 0), *args, **options)
    except InputError:
        return
    raise AssertionError("a system with NaN was accepted; pass it through ctrlx.extending.intake")


def check_call(operation: Callable[..., Any], system: Any, /, *args: Any, **options: Any) -> Any:
    """Check ``operation(system, *args, **options)`` on a system of your own, and return its result.

    It must succeed, leave the system unchanged, and give a result that can be pickled.
    """
    return _check_call(operation, system, args, options, may_refuse=False)


def _check_call(
    operation: Callable[..., Any], system: Any, args: Any, options: Any, may_refuse: bool
) -> Any:
    before = _snapshot(system)
    try:
        found = operation(system, *args, **options)
    except CtrlxError as error:
        _require(may_refuse, f"the system was refused: {error}")
        found = None
    _require(_snapshot(system) == before, "the operation changed its input")
    if not isinstance(found, control.LTI):
        try:
            pickle.loads(pickle.dumps(found))
        except Exception as error:
            raise AssertionError(
                "the result cannot be pickled; see ctrlx.extending.result"
            ) from error
    return found


def _snapshot(system: Any) -> str:
    with np.printoptions(precision=17):
        fields = getattr(system, "__dict__", {"value": system})
        return repr({name: value for name, value in fields.items() if not callable(value)})


def check_riccati_solver(solver: RiccatiSolver) -> None:
    """Check a solver on unstable plants with cross terms, in both time bases."""
    for seed, dt in enumerate((0, 0, 0.1, 0.1)):
        G = random_system(2 + 3 * (seed % 2), 4, 2, dt=dt, stable=False, rng=seed)
        equation = Equation(G.A, G.B, G.C.T @ G.C, G.D.T @ G.D, G.C.T @ G.D, bool(dt))
        try:
            solve_riccati(equation, {"the solver": solver})
        except CtrlxError as error:
            raise AssertionError(f"with dt={dt}: {error}") from error


def check_realizer(realizer: Realizer) -> None:
    """Check that a realizer halves a system that is the sum of two copies of one."""
    G = random_system(3, 2, 2, rng=0)
    twice = diagonal(*[Realization(G.A, G.B, G.C, G.D)] * 2)
    doubled = Realization(twice.A, np.vstack([G.B, G.B]), np.hstack([G.C, G.C]), G.D)
    try:
        order = minimal_realization(doubled, discrete=False, realizer=realizer).order
    except CtrlxError as error:
        raise AssertionError(str(error)) from error
    _require(order == 3, f"the realizer left {order} states where 3 are enough")


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise AssertionError(message)
