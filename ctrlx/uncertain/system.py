"""Uncertain systems."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import control
import numpy as np
from numpy.linalg import LinAlgError

from ctrlx import arguments
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.statespace import static
from ctrlx.pickling import read_only, stored
from ctrlx.results import result
from ctrlx.systems import Model, Names, TimeBase, computed_system, intake, numbered, same_time_base
from ctrlx.uncertain.base import Uncertain
from ctrlx.uncertain.expressions import Expression, Parameter, whole_power
from ctrlx.uncertain.lft import Lft, beside, series
from ctrlx.uncertain.matrix_lft import entries_of, lft_of_entries
from ctrlx.uncertain.redundant_copies import reduced


@result("ctrlx.LftData")
class LftData(NamedTuple):
    """The M-Δ form. Δ closes M's first inputs and outputs; the system's own come after them."""

    M: control.StateSpace
    blocks: Array
    names: tuple[str, ...]


@stored("ctrlx.UncertainSystem")
class UncertainSystem(Uncertain):
    """A linear system, or a matrix, that depends rationally on uncertain parameters.

    It comes from `uss`, `utf`, or arithmetic between parameters and systems. `*` is the series
    connection, as in python-control.
    """

    def __init__(self, lft: Lft, dt: TimeBase, inputs: Names = (), outputs: Names = ()) -> None:
        self._lft, self._dt = lft, dt
        p, m = lft.shape
        self._inputs = inputs if len(set(inputs)) == len(inputs) == m else numbered("u", m)
        self._outputs = outputs if len(set(outputs)) == len(outputs) == p else numbered("y", p)

    @cached_property
    def lft_form(self) -> Lft:
        """The matrices, with redundant copies of the parameters removed."""
        return reduced(self._lft)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(sorted(set(self._lft.channels), key=lambda parameter: parameter.name))

    @property
    def dt(self) -> TimeBase:
        """The sample time; 0 in continuous time."""
        return self._dt

    @property
    def inputs(self) -> Names:
        """The names of the inputs."""
        return self._inputs

    @property
    def outputs(self) -> Names:
        """The names of the outputs."""
        return self._outputs

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return self._lft.shape

    @property
    def nominal(self) -> control.StateSpace:
        """The system with every parameter at its nominal value."""
        own = np.s_[self._lft.size :]
        return computed_system(
            self._lft.matrices.part(own, own), self._dt, self._inputs, self._outputs
        )

    def lftdata(self) -> LftData:
        """``(M, blocks, names)``: the known part, and a row [-r, 0] and a name per parameter."""
        lft = self.lft_form
        parameters, repeats = lft.blocks()
        inputs = numbered("from_delta", lft.size) + self._inputs
        M = computed_system(
            lft.matrices, self._dt, inputs, numbered("to_delta", lft.size) + self._outputs
        )
        blocks = np.array([[-count, 0] for count in repeats], int).reshape(-1, 2)
        return LftData(M, read_only(blocks), tuple(parameter.name for parameter in parameters))

    def _substituted(self, values: Mapping[str, float]) -> Any:
        delta = {p.name: p.normalized(values[p.name]) for p in self.parameters if p.name in values}
        try:
            fixed = self._like(self.lft_form.substituted(delta))
        except LinAlgError:
            raise InputError(f"the system is not well posed at {dict(values)}") from None
        return fixed if fixed.parameters else fixed.nominal

    def _like(self, lft: Lft) -> "UncertainSystem":
        return UncertainSystem(lft, self._dt, self._inputs, self._outputs)

    def feedback(self, other: Any = 1, sign: float = -1) -> "UncertainSystem":
        """The loop with `other` in the return path. A SISO `other` serves every channel."""
        forward, back = on_one_time_base(self, other)
        p, m = self.shape
        back = back.widened(p) if p == m else back
        if back.shape != (m, p):
            raise InputError(f"other must have {p} inputs and {m} outputs, to close the loop")
        loop = np.zeros((m + p, p + m))
        loop[:m, p:], loop[m:, :p] = arguments.real_number(sign, "sign") * np.eye(m), np.eye(p)
        return forward._like(_closed(forward, back, np.eye(m + p, m), np.eye(p, p + m), loop))

    def lft(self, other: Any, nu: int = -1, ny: int = -1) -> "UncertainSystem":
        """As `StateSpace.lft`, with `other` from the last `ny` outputs to the last `nu` inputs."""
        upper, lower = on_one_time_base(self, other)
        (p, m), (q, r) = upper.shape, lower.shape
        nu = min(m, q) if nu == -1 else arguments.count(nu, "nu")
        ny = min(p, r) if ny == -1 else arguments.count(ny, "ny")
        if nu > min(m, q) or ny > min(p, r) or m + r == nu + ny or p + q == nu + ny:
            raise InputError(
                f"nu={nu} and ny={ny} must fit both systems, and leave some ports open"
            )
        loop = np.zeros((m + r, p + q))
        loop[m - nu : m, p : p + nu], loop[m : m + ny, p - ny : p] = np.eye(nu), np.eye(ny)
        into = np.delete(np.eye(m + r), np.s_[m - nu : m + ny], axis=1)
        out_of = np.delete(np.eye(p + q), np.s_[p - ny : p + nu], axis=0)
        inputs = upper._inputs[: m - nu] + lower._inputs[ny:]
        outputs = upper._outputs[: p - ny] + lower._outputs[nu:]
        return UncertainSystem(_closed(upper, lower, into, out_of, loop), upper.dt, inputs, outputs)

    def append(self, other: Any) -> "UncertainSystem":
        """This system and `other` side by side."""
        first, second = on_one_time_base(self, other)
        names = first._inputs + second._inputs, first._outputs + second._outputs
        return UncertainSystem(beside(first._lft, second._lft), first.dt, *names)

    def widened(self, size: int) -> "UncertainSystem":
        """A SISO system repeated along the diagonal; any other as it is."""
        if self.shape != (1, 1) or size == 1:
            return self
        return UncertainSystem(beside(*[self.lft_form] * size), self._dt)

    def __getitem__(self, key: Any) -> "UncertainSystem":
        if not isinstance(key, tuple) or len(key) != 2:
            raise InputError("index an uncertain system as [outputs, inputs]")
        rows = arguments.positions(key[0], self._outputs, "the output index")
        columns = arguments.positions(key[1], self._inputs, "the input index")
        lft = self._lft.wired(np.eye(self.shape[1])[:, columns], np.eye(self.shape[0])[rows])
        inputs, outputs = (
            tuple(self._inputs[j] for j in columns),
            tuple(self._outputs[i] for i in rows),
        )
        return UncertainSystem(lft, self._dt, inputs, outputs)

    def __pow__(self, power: int) -> "UncertainSystem":
        power, (p, m) = whole_power(power), self.shape
        if p != m:
            raise InputError(f"a {p}×{m} system has no powers or inverse; it must be square")
        try:
            factor = self.lft_form if power >= 0 else self.lft_form.inverse()
        except LinAlgError:
            raise InputError(
                "the divisor has no proper inverse, as its nominal D is singular; write the "
                "ratio with utf, or use feedback"
            ) from None
        product = Lft(static(np.eye(p)))
        for _ in range(abs(power)):
            product = series(product, factor)
        return UncertainSystem(product, self._dt)

    def bode_plot(self, n: int = 20, rng: Any = 0, **options: Any) -> control.ControlPlot:
        """Bode plots of `n` samples and of the nominal system; `options` go to python-control."""
        samples = self.usample(n, rng)
        style = {"title": "Samples, and the nominal system in black", "legend_loc": False}
        return _marked(control.bode_plot([*samples, self.nominal], **{**style, **options}), n)

    def step_plot(
        self, n: int = 20, rng: Any = 0, duration: float | None = None, **options: Any
    ) -> control.ControlPlot:
        """Step responses of `n` samples and of the nominal system, for `duration` seconds."""
        times = control.step_response(self.nominal, duration, timepts_num=400).time
        responses = control.step_response([*self.usample(n, rng), self.nominal], times)
        style = {"title": "Samples, and the nominal system in black", "legend_loc": False}
        return _marked(responses.plot(**{**style, **options}), n)

    def __repr__(self) -> str:
        counts = zip(*self.lft_form.blocks(), strict=True)
        lines = [f"\n  {parameter!r}, {count}×" for parameter, count in counts]
        sampled = f", dt={self._dt}" if self._dt else ""
        (p, m), n = self.shape, self._lft.matrices.order
        return f"<UncertainSystem {p}×{m} of order {n}{sampled}{''.join(lines)}>"


def _marked(plot: control.ControlPlot, samples: int) -> control.ControlPlot:
    for lines in plot.lines.flat:
        for i, line in enumerate(lines):
            line.set(color="C0" if i < samples else "k", alpha=0.4 if i < samples else 1)
    return plot


def _closed(
    first: UncertainSystem, second: UncertainSystem, into: Array, out_of: Array, loop: Array
) -> Lft:
    try:
        return beside(first.lft_form, second.lft_form).wired(into, out_of, loop)
    except LinAlgError:
        raise InputError(
            "the nominal loop is not well posed: its feedthrough is singular"
        ) from None


def as_uncertain(value: Any, name: str) -> UncertainSystem:
    """Any system, number, expression or matrix of them, as an uncertain system."""
    if isinstance(value, UncertainSystem):
        return value
    if isinstance(value, Expression | list | tuple | np.ndarray):
        entries = np.atleast_2d(entries_of(value, name))
        if entries.ndim != 2 or entries.size == 0:
            raise InputError(f"{name} must be a matrix with at least one entry")
        return UncertainSystem(lft_of_entries(entries), None)
    if isinstance(value, Uncertain):
        raise InputError(
            f"{name} is a polynomial, which is improper; divide it by one of at least its degree"
        )
    model = intake(value, name)
    return UncertainSystem(Lft(model.matrices), model.dt, model.inputs, model.outputs)


def on_one_time_base(left: Any, right: Any) -> tuple[UncertainSystem, UncertainSystem]:
    """Two operands as uncertain systems with their common `dt`."""
    names = "the first operand", "the second operand"
    a, b = as_uncertain(left, names[0]), as_uncertain(right, names[1])
    models = {
        name: Model(G._lft.matrices, G.dt, (), (), ())
        for name, G in zip(names, (a, b), strict=True)
    }
    dt = same_time_base(models)[names[0]].dt
    first, second = (UncertainSystem(G.lft_form, dt, G._inputs, G._outputs) for G in (a, b))
    return first, second
