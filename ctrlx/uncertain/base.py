"""What uncertain numbers, polynomials and systems share: operators, substitution and sampling."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from ctrlx import arguments
from ctrlx.errors import InputError

_MOST_SAMPLES = 100_000


class Ranged(Protocol):
    """What substitution and sampling need to know of a parameter."""

    @property
    def name(self) -> str: ...

    @property
    def range(self) -> tuple[float, float]: ...


class Uncertain:
    """Anything that depends on uncertain parameters. It cannot be changed once it is made."""

    # NumPy then leaves `array * uncertain` to the operators here.
    __array_ufunc__ = None
    # The package sets this to `algebra.combine`, which knows every kind of operand.
    combine: ClassVar[Callable[[str, Any, Any], Any]]

    @property
    def parameters(self) -> tuple[Ranged, ...]:
        """The parameters that it depends on, sorted by name."""
        raise NotImplementedError

    def _substituted(self, values: Mapping[str, float]) -> Any:
        raise NotImplementedError

    def usubs(self, values: Mapping[str, float]) -> Any:
        """Fix parameters, by name and in their own units. Those left out stay uncertain."""
        names = [parameter.name for parameter in self.parameters]
        if not isinstance(values, Mapping):
            raise InputError(f"values must be a dict from name to number, not {values!r}")
        if values and names and not set(values) & set(names):
            raise InputError(f"values names none of the parameters, which are {', '.join(names)}")
        return self._substituted(
            {k: arguments.real_number(values[k], k) for k in names if k in values}
        )

    def usample(self, n: int, rng: int | np.random.Generator | None = None) -> list[Any]:
        """A list of `n` samples, with each parameter uniform on its range."""
        n = arguments.count(n, "n")
        arguments.within_limit(n, _MOST_SAMPLES, "n", "samples")
        uniform = arguments.generator(rng).uniform
        return [
            self._substituted({p.name: uniform(*p.range) for p in self.parameters})
            for _ in range(n)
        ]

    def _combined(self, operator: str, left: Any, right: Any) -> Any:
        return Uncertain.combine(operator, left, right)

    def __add__(self, other: Any) -> Any:
        return self._combined("+", self, other)

    def __radd__(self, other: Any) -> Any:
        return self._combined("+", other, self)

    def __sub__(self, other: Any) -> Any:
        return -((-self) + other)

    def __rsub__(self, other: Any) -> Any:
        return self._combined("+", other, -self)

    def __mul__(self, other: Any) -> Any:
        return self._combined("*", self, other)

    def __rmul__(self, other: Any) -> Any:
        return self._combined("*", other, self)

    __matmul__, __rmatmul__ = __mul__, __rmul__

    def __truediv__(self, other: Any) -> Any:
        return self._combined("/", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._combined("/", other, self)

    def __neg__(self) -> Any:
        return self._combined("*", -1.0, self)

    def __pos__(self) -> Any:
        return self
