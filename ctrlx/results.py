"""What all results share: they are immutable, print briefly, and can be pickled."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import control
import numpy as np

from ctrlx.numerics.linalg import Array
from ctrlx.systems import matrices_of, to_system

_Class = TypeVar("_Class", bound=type)
_Value = TypeVar("_Value")


class FrozenDict(Mapping[str, _Value]):
    """A mapping that cannot be changed and, unlike `types.MappingProxyType`, can be pickled."""

    def __init__(self, items: Mapping[str, _Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> _Value:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return "{" + ", ".join(f"{name!r}: {brief(value)}" for name, value in self.items()) + "}"


def result(cls: _Class) -> _Class:
    """Give a named tuple or a frozen dataclass a short repr, and pickling that covers systems.

    The repr lists the fields, except those of a dataclass that begin with an underscore. A class
    may define `_summary()` to say something else.
    """
    setattr(cls, "__reduce__", _reduce)  # noqa: B010
    setattr(cls, "__repr__", getattr(cls, "_summary", _list_fields))  # noqa: B010
    return cls


def read_only(array: Array) -> Array:
    """A copy that cannot be written to, for an array that a result holds."""
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def _fields(instance: Any) -> dict[str, Any]:
    if isinstance(instance, tuple):
        return dict(zip(type(instance)._fields, instance, strict=True))  # type: ignore[attr-defined]
    return {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}


def _list_fields(instance: Any) -> str:
    shown = {name: value for name, value in _fields(instance).items() if not name.startswith("_")}
    parts = [f"{name}={brief(value)}" for name, value in shown.items()]
    one_line = ", ".join(parts)
    if len(one_line) <= 80 and "\n" not in one_line:
        return f"{type(instance).__name__}({one_line})"
    lines = "".join(f"\n{part}," for part in parts).replace("\n", "\n    ")
    return f"{type(instance).__name__}({lines}\n)"


def brief(value: Any) -> str:
    """A field's value in a few words."""
    if isinstance(value, control.StateSpace):
        sampled = f", dt={value.dt}" if value.dt else ""
        return f"<StateSpace {value.noutputs}×{value.ninputs} of order {value.nstates}{sampled}>"
    if isinstance(value, control.TransferFunction):
        return f"<TransferFunction {value.noutputs}×{value.ninputs}>"
    if type(value) is tuple and len(value) <= 6:
        return f"({', '.join(map(brief, value))})"
    if isinstance(value, np.ndarray):
        if value.ndim == 1 and value.size <= 6:
            return np.array2string(value, precision=5, max_line_width=200)
        return f"<array {'×'.join(map(str, value.shape))}>"
    if type(value) is tuple:
        return f"<{len(value)} items>"
    return f"{value:.8g}" if isinstance(value, float) else repr(value)


class _Packed:
    """Stands for a field in a pickle, and comes out of it as ``build(*parts)``."""

    def __init__(self, build: Callable[..., Any], *parts: Any) -> None:
        self._recipe = build, parts

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def _pack(value: Any) -> Any:
    if isinstance(value, control.StateSpace):  # It holds lambdas, which pickle refuses.
        names = value.input_labels, value.output_labels, value.state_labels
        return _Packed(to_system, matrices_of(value), value.dt, *names)
    if type(value) is tuple:
        return tuple(map(_pack, value))
    return _Packed(read_only, value) if isinstance(value, np.ndarray) else value


def _reduce(instance: Any) -> tuple[Any, ...]:
    recipe = type(instance), tuple(map(_pack, _fields(instance).values()))
    # A tuple may carry attributes beside the fields that it unpacks to.
    extras = getattr(instance, "__dict__", None) if isinstance(instance, tuple) else None
    return (*recipe, extras) if extras else recipe


@result
@dataclasses.dataclass(frozen=True)
class Verdict:
    """A result that is true or false, as `holds` is, with the reason in words."""

    holds: bool
    reason: str

    def __bool__(self) -> bool:
        return self.holds
