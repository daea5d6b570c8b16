"""How results and models are pickled, so that a stored one does not depend on the code's layout.

In format 2, each object is a call ``restore(name, 2, fields)``: a stable name such as
"ctrlx.PeakGain", the format, and a dict from each field's name to its value. So a class may move or
be renamed, and may gain a field that has a default. Its stable name and the names of its fields
must stay, and so must `restore`. Format 1 named modules and classes; see `moved_names`.
"""

import dataclasses
import importlib
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import control
import numpy as np

from ctrlx.errors import InputError, PluginError
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.loop_check import Loop
from ctrlx.numerics.statespace import Plant, Realization
from ctrlx.systems import Model, matrices_of, to_system

FORMAT = 2

_Class = TypeVar("_Class", bound=type)
_Fields: TypeAlias = dict[str, Any]
_classes: dict[str, type] = {}
_names: dict[type, str] = {}


def stored(name: str | None) -> Callable[[_Class], _Class]:
    """Make an immutable class pickle its fields by name, under the stable name "package.Name".

    Importing that package must define the class. Without a name, and in a subclass that has none
    of its own, the pickle refers to the class by its module, as Python does.
    """

    def register(cls: _Class) -> _Class:
        if name is not None:
            _require_free(name, cls)
            _classes[name], _names[cls] = cls, name
        setattr(cls, "__reduce__", _reduce)  # noqa: B010
        setattr(cls, "__copy__", _copy)  # noqa: B010
        return cls

    return register


def restore(name: str | type, version: int, fields: _Fields) -> Any:
    """Rebuild a stored object. Every pickle calls this function by its module and name."""
    if version > FORMAT:
        raise InputError(
            f"{name} was stored in format {version}, and this release reads up to format "
            f"{FORMAT}; upgrade ctrlx"
        )
    if name in _BUILDERS:
        return _BUILDERS[name](**fields)
    return _rebuilt(_class_named(name) if isinstance(name, str) else name, fields)


def read_only(array: Array) -> Array:
    """A copy that cannot be written to, for an array that a result holds."""
    copy = np.array(array)
    copy.flags.writeable = False
    return copy


def declared_fields(cls: type) -> tuple[str, ...]:
    """The fields of a named tuple or a dataclass; none for any other class."""
    if dataclasses.is_dataclass(cls):
        return tuple(field.name for field in dataclasses.fields(cls))
    return getattr(cls, "_fields", ())


def _require_free(name: str, cls: type) -> None:
    if not (isinstance(name, str) and "." in name and all(map(str.isidentifier, name.split(".")))):
        raise PluginError(f"a stable name has the form 'package.Name', not {name!r}")
    # The same class may come again, when its module is reloaded.
    holder = _classes.get(name, cls)
    if name in _BUILDERS or str(holder) != str(cls):
        raise PluginError(f"the stable name {name!r} is taken; begin yours with your own package")


def _class_named(name: str) -> type:
    package = name.rpartition(".")[0]
    if name not in _classes:
        try:
            importlib.import_module(package)
        except ImportError as error:
            raise InputError(f"a stored {name} needs {package}; install it ({error})") from error
    if name not in _classes:
        raise InputError(f"this release of {package} has no {name}; upgrade it")
    return _classes[name]


def _reduce(instance: Any) -> tuple[Any, ...]:
    cls = type(instance)
    return restore, (_names.get(cls, cls), FORMAT, _packed(_fields_of(instance)))


def _copy(instance: Any) -> Any:
    """`copy.copy` would else take `_reduce`'s stand-ins for the fields."""
    return _rebuilt(type(instance), _fields_of(instance))


def _fields_of(instance: Any) -> _Fields:
    """The declared fields and any other attributes, less those that are worked out on demand."""
    cls = type(instance)
    fields = {name: getattr(instance, name) for name in declared_fields(cls)}
    if isinstance(instance, tuple) and not hasattr(cls, "_fields"):
        fields["items"] = tuple(instance)
    for name, value in getattr(instance, "__dict__", {}).items():
        if not isinstance(getattr(cls, name, None), cached_property):
            fields[name] = value
    return fields


def _rebuilt(cls: type, stored_fields: _Fields) -> Any:
    """As in any pickle, the constructor does not run: the fields were validated when stored."""
    declared = declared_fields(cls)
    fields = {name: _default(cls, name) for name in declared if name not in stored_fields}
    fields |= stored_fields
    if issubclass(cls, tuple):
        items = map(fields.pop, declared) if hasattr(cls, "_fields") else fields.pop("items")
        instance: Any = tuple.__new__(cls, items)
    else:
        instance = object.__new__(cls)
    for name, value in fields.items():
        try:
            object.__setattr__(instance, name, value)
        except AttributeError:
            raise InputError(
                f"the stored {cls.__name__} has the field {name!r}, which this release of "
                f"{cls.__module__.partition('.')[0]} lacks; upgrade it"
            ) from None
    return instance


def _default(cls: Any, name: str) -> Any:
    """The value of a field that the class has gained since the object was stored."""
    field = getattr(cls, "__dataclass_fields__", {}).get(name)
    if field and field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    default = field.default if field else cls._field_defaults.get(name, dataclasses.MISSING)
    if default is dataclasses.MISSING:
        raise InputError(f"the stored {cls.__name__} lacks the field {name!r}; give that a default")
    return default


class _StandIn:
    """Goes into a pickle in place of an object that is not ours, and comes out as that object."""

    def __init__(self, name: str, /, **fields: Any) -> None:
        self._arguments = name, FORMAT, fields

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, self._arguments


def _packed(value: Any) -> Any:
    """A `StateSpace` holds lambdas, which pickle refuses, and an array would come back writable."""
    if type(value) in (tuple, list):
        return type(value)(map(_packed, value))
    if type(value) is dict:
        return {key: _packed(item) for key, item in value.items()}
    if isinstance(value, control.StateSpace):
        matrices, states = matrices_of(value)._asdict(), value.state_labels
        return _StandIn("ctrlx.StateSpace", **matrices, states=states, **_description(value))
    if type(value) is control.TransferFunction:
        ratios = {"num": value.num_list, "den": value.den_list, "display": value.display_format}
        return _StandIn("ctrlx.TransferFunction", **ratios, **_description(value))
    if type(value) is np.ndarray and not value.flags.writeable:
        return _StandIn("ctrlx.ReadOnlyArray", array=value)
    return value


def _description(system: control.LTI) -> _Fields:
    signals = {"inputs": system.input_labels, "outputs": system.output_labels}
    return {"dt": system.dt, "name": system.name, **signals}


def _state_space(A: Array, B: Array, C: Array, D: Array, name: str, **rest: Any) -> Any:
    system = to_system(Realization(A, B, C, D), **rest)
    system.name = name
    return system


def _transfer_function(num: Any, den: Any, display: str | None, name: str, **rest: Any) -> Any:
    system = control.TransferFunction(num, den, display_format=display, **rest)
    system.name = name
    return system


_BUILDERS: dict[str | type, Callable[..., Any]] = {
    "ctrlx.StateSpace": _state_space,
    "ctrlx.TransferFunction": _transfer_function,
    "ctrlx.ReadOnlyArray": read_only,
}

# These are below this module in the core's layers, and results hold them.
stored("ctrlx.Realization")(Realization)
stored("ctrlx.Plant")(Plant)
stored("ctrlx.Loop")(Loop)
stored("ctrlx.Model")(Model)
