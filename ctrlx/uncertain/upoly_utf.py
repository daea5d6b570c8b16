"""`upoly` and `utf`: polynomials with uncertain coefficients, and their ratios."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NoReturn

import control
import numpy as np

from ctrlx import arguments
from ctrlx.coefficients import crowds_one
from ctrlx.errors import InputError
from ctrlx.numerics.linalg import Array
from ctrlx.numerics.polynomials import exact
from ctrlx.numerics.statespace import balanced
from ctrlx.numerics.twofold import Twofold
from ctrlx.pickling import stored
from ctrlx.systems import TimeBase
from ctrlx.uncertain.base import Uncertain
from ctrlx.uncertain.expressions import Expression, Parameter, require_consistent, whole_power
from ctrlx.uncertain.lft import Lft, as_realization, series
from ctrlx.uncertain.matrix_lft import entries_of, lft_of_entries
from ctrlx.uncertain.system import LftData, UncertainSystem

_HIGHEST_DEGREE = 100


@stored("ctrlx.UncertainPolynomial")
@dataclass(frozen=True, repr=False)
class UncertainPolynomial(Uncertain):
    """A polynomial in s or z whose coefficients, in falling powers, may be expressions."""

    coefficients: tuple[Any, ...]
    dt: TimeBase
    # A product remembers its factors: one section for each needs fewer copies of the parameters.
    factors: tuple["UncertainPolynomial", ...] = ()

    @property
    def degree(self) -> int:
        """The degree, even if the leading coefficient can vanish."""
        return len(self.coefficients) - 1

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        found = {p for c in self.coefficients if isinstance(c, Expression) for p in c.parameters}
        require_consistent(found)
        return tuple(sorted(found, key=lambda parameter: parameter.name))

    @property
    def nominal(self) -> Array:
        """The nominal coefficients."""
        return np.array([getattr(c, "nominal", c) for c in self.coefficients], float)

    def reciprocal(self) -> UncertainSystem:
        """1/p, whose poles are the polynomial's roots."""
        return ratio(UncertainPolynomial((1.0,), self.dt), self, self.dt)

    def lftdata(self) -> LftData:
        """The M-Δ form of 1/p."""
        return self.reciprocal().lftdata()

    def feedback(self, other: Any = 1, sign: float = -1) -> NoReturn:
        """Refused, as a polynomial is not a proper system."""
        raise InputError(
            "a polynomial is improper, so it cannot be the forward path of a loop; multiply it "
            "by the plant first, or write the closed loop as a ratio such as p / (1 + p)"
        )

    def _substituted(self, values: Mapping[str, float]) -> Any:
        fixed = [
            c._substituted(values) if isinstance(c, Expression) else c for c in self.coefficients
        ]
        remaining = UncertainPolynomial(tuple(fixed), self.dt)
        return remaining if remaining.parameters else remaining.nominal

    def __pow__(self, power: int) -> Any:
        power = whole_power(power)
        product = reduce(lambda a, b: a * b, [self] * abs(power), 1.0)
        return product if power >= 0 else 1 / product

    def __repr__(self) -> str:
        names = ", ".join(parameter.name for parameter in self.parameters)
        return f"<UncertainPolynomial of degree {self.degree} in {names}, nominally {self.nominal}>"


@stored("ctrlx.UncertainRatio")
class UncertainRatio(UncertainSystem):
    """A system from `utf`. It keeps its two polynomials, so that a third can multiply it."""

    def __init__(self, system: Lft, num: UncertainPolynomial, den: UncertainPolynomial) -> None:
        super().__init__(system, den.dt)
        self.num, self.den = num, den


def as_polynomial(value: Any) -> UncertainPolynomial | None:
    """A number, an expression or a transfer function such as s² + 1 as a polynomial; else None."""
    if isinstance(value, UncertainPolynomial):
        return value
    if isinstance(value, Expression | numbers.Number):
        return UncertainPolynomial(_coefficients(value, "a number"), None)
    if isinstance(value, control.TransferFunction) and value.issiso() and len(value.den[0][0]) == 1:
        return upoly(value.num[0][0] / value.den[0][0][0], value.dt)
    return None


def upoly(coefficients: Any, dt: TimeBase = 0) -> UncertainPolynomial:
    """A characteristic polynomial whose coefficients may be expressions in parameters.

    `coefficients` are in falling powers of s, or of z if `dt` is not 0. `robstab` finds how far
    the parameters can move before a root leaves the stable region or the degree drops.

    Examples
    --------
    >>> import ctrlx
    >>> damping, w = ctrlx.ureal("damping", 0.15, plusminus=0.1), ctrlx.ureal("w", 3, plusminus=0.5)
    >>> round(ctrlx.upoly([1, 2 * damping * w, w**2]).robstab().upper, 6)
    1.5
    """
    arguments.sample_time(dt)
    polynomial = UncertainPolynomial(_coefficients(coefficients, "coefficients"), dt)
    require_consistent(polynomial.parameters)
    return polynomial


def utf(num: Any, den: Any, dt: TimeBase = 0) -> UncertainSystem:
    """A SISO transfer function whose coefficients may be expressions in parameters.

    `num` and `den` are in falling powers of s, or of z if `dt` is not 0. The nominal value of the
    leading coefficient of `den` must not be 0.

    Examples
    --------
    >>> import ctrlx
    >>> m = ctrlx.ureal("m", 2, percent=20)
    >>> ctrlx.utf(1, [m, 0.5, 4]).lftdata().blocks
    array([[-1,  0]])
    """
    arguments.sample_time(dt)
    top, bottom = _coefficients(num, "num"), _coefficients(den, "den")
    n = len(bottom) - 1
    if len(top) > len(bottom):
        raise InputError(f"the ratio is improper: it has {len(top) - n - 1} more zeros than poles")
    if getattr(bottom[0], "nominal", bottom[0]) == 0:
        raise InputError("the denominator's leading coefficient is nominally 0; it must not be")
    rows = np.array([bottom, (0.0,) * (n + 1 - len(top)) + top], dtype=object)
    # The states are the derivatives of ξ = u/den, and the highest is solved from den·ξ = u.
    into, out_of = np.zeros((n + 1, n + 1)), np.zeros((n + 1, 2))
    into[1:, :n], into[0, n], out_of[n, 1] = np.eye(n), 1, 1
    through = np.vstack([into[:n], np.zeros(n + 1)])
    coefficients = lft_of_entries(rows)
    if crowds_one(control.tf(1, [getattr(c, "nominal", c) for c in bottom], dt) if n else None):
        # The states are then the differences of ξ, each of which is added to the one before.
        coefficients, through = _about_one(coefficients), through + np.diag([1] * n + [0])
    solved = _solved_for_last_input(coefficients, into, out_of, through)
    system = solved.with_states(n)
    system = system._replace(matrices=balanced(system.matrices))
    return UncertainRatio(system, UncertainPolynomial(top, dt), UncertainPolynomial(bottom, dt))


def ratio(num: UncertainPolynomial, den: UncertainPolynomial, dt: TimeBase) -> UncertainSystem:
    """num/den, as a cascade over the factors of den; the first section takes the numerator."""
    sections = sorted(den.factors or (den,), key=lambda factor: -factor.degree)
    while len(sections) > 1 and sections[0].degree < num.degree:
        sections[:2] = [sections[0] * sections[1]]
    system = utf(num.coefficients, sections[0].coefficients, dt).lft_form
    for section in sections[1:]:
        system = series(utf(1, section.coefficients, dt).lft_form, system)
    return UncertainRatio(system, replace(num, dt=dt), replace(den, dt=dt))


def _about_one(rows: Lft) -> Lft:
    """Rows of coefficients in powers of z - 1. The shift cancels most digits, so it is precise."""
    k, size = rows.size, rows.shape[1]
    shift = np.array([exact.shifted(unit) for unit in np.eye(size, dtype=int).tolist()], float)
    D = rows.matrices.D
    moved = Twofold.of(D[:, k:]).times(Twofold.of(shift)).rounded()
    return rows._replace(matrices=rows.matrices._replace(D=np.hstack([D[:, :k], moved])))


def _solved_for_last_input(rows: Lft, into: Array, out_of: Array, through: Array) -> Lft:
    """From (x, highest derivative) to (dx, y) becomes from (x, u) to (dx, y)."""
    n, k = len(into) - 1, rows.size
    extended = rows.wired(
        into, np.vstack([out_of, [1, 0]]), through=np.vstack([through, np.zeros(n + 1)])
    )
    whole = extended.matrices.D
    highest = np.append(-whole[-1, :-1], 1) / whole[-1, -1]
    whole = np.hstack([whole[:-1, :-1], np.zeros((k + n + 1, 1))]) + np.outer(
        whole[:-1, -1], highest
    )
    return Lft(as_realization(whole, 0), rows.channels)


def _coefficients(value: Any, name: str) -> tuple[Any, ...]:
    entries = np.atleast_1d(entries_of(value, name))
    if entries.ndim != 1 or len(entries) == 0:
        raise InputError(f"{name} must be a flat list of coefficients")
    first = next(
        (i for i, c in enumerate(entries) if isinstance(c, Expression) or c), len(entries) - 1
    )
    arguments.within_limit(len(entries) - first - 1, _HIGHEST_DEGREE, name, "roots")
    return tuple(entries[first:])
