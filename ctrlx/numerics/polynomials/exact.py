"""Polynomials in exact integer arithmetic, for the decisions that rounding must not make.

A polynomial is a list of Python integers in falling powers. A float is a ratio of integers, so
every polynomial of floats is a positive multiple of one.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import TypeAlias

Polynomial: TypeAlias = list[int]
_MOST_HALVINGS = 70


def from_floats(coefficients: Iterable[float]) -> Polynomial:
    """A positive multiple of the polynomial."""
    ratios = [float(c).as_integer_ratio() for c in coefficients]
    common = max(bottom for _, bottom in ratios)
    return [top * (common // bottom) for top, bottom in ratios]


def multiply(p: Sequence[int], q: Sequence[int]) -> Polynomial:
    """The product."""
    product = [0] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            product[i + j] += a * b
    return product


def to_half_plane(p: Sequence[int]) -> Polynomial:
    """(1 - s)ⁿ p((1 + s)/(1 - s)), whose roots are stable in s if those of p are in z."""
    mapped, falling = [p[0]], [1]
    for coefficient in p[1:]:
        falling = multiply(falling, [-1, 1])
        mapped = [
            a + coefficient * b for a, b in zip(multiply(mapped, [1, 1]), falling, strict=True)
        ]
    return mapped


def is_hurwitz(p: Sequence[int]) -> bool:
    """Routh's test, for a polynomial of its full formal degree."""
    row = primitive([c if p[0] > 0 else -c for c in p])
    while len(row) > 1:
        if row[0] <= 0 or row[1] <= 0:
            return False
        shifted = [*row[3::2], 0]
        rest = [c * row[1] for c in row[1:]]
        for k in range(1, len(rest), 2):
            rest[k] -= row[0] * shifted[k // 2]
        row = primitive(rest)
    return row[0] > 0


def on_axis(p: Sequence[int], q: Sequence[int]) -> tuple[Polynomial, Polynomial]:
    """Re and Im/ω of p(jω) q(-jω), as polynomials in x = ω²."""
    rising = multiply(p, _reflected(q))[::-1]
    real, imaginary = ([c * (-1) ** k for k, c in enumerate(rising[start::2])] for start in (0, 1))
    return real[::-1], imaginary[::-1]


def count_roots(p: Sequence[int], low: float, high: float) -> int:
    """The number of distinct real roots in (low, high], by Sturm's theorem. `high` may be inf."""
    chain = [trimmed(p)]
    following = trimmed(derivative(chain[0]))
    while following:
        chain.append(primitive(following))
        following = [-c for c in _remainder(chain[-2], chain[-1])]
    return _sign_changes(chain, low) - _sign_changes(chain, high)


def is_positive(p: Sequence[int]) -> bool:
    """Whether p is shown to be positive from 0 to infinity, its leading coefficient included.

    This is Descartes's rule of signs on ever smaller halves of the line. A polynomial that comes
    within about 1e-40 of touching zero, relatively, counts as not positive.
    """
    pending = [(list(p), _MOST_HALVINGS)]
    while pending:
        part, halvings = pending.pop()
        if part[0] <= 0 or part[-1] <= 0 or halvings == 0:
            return False
        if min(part) < 0:
            for half in (part, part[::-1]):
                doubled = [c << (len(half) - 1 - i) for i, c in enumerate(shifted(half))]
                pending.append((doubled, halvings - 1))
    return True


def shifted(p: Sequence[int]) -> Polynomial:
    """p(x + 1)."""
    moved = list(p)
    for end in range(len(p), 1, -1):
        moved[:end] = accumulate(moved[:end])
    return moved


def unshifted(p: Sequence[int]) -> Polynomial:
    """p(x - 1)."""
    return _reflected(shifted(_reflected(p)))


def _reflected(p: Sequence[int]) -> Polynomial:
    """p(-x)."""
    return [c * (-1) ** (len(p) - 1 - i) for i, c in enumerate(p)]


def derivative(p: Sequence[int]) -> Polynomial:
    """p'."""
    return [c * (len(p) - 1 - i) for i, c in enumerate(p[:-1])]


def common_factor(p: Sequence[int], q: Sequence[int]) -> Polynomial:
    """The greatest common divisor, by Euclid's algorithm."""
    first, second = primitive(trimmed(p)), primitive(trimmed(q))
    while second:
        first, second = second, primitive(_remainder(first, second))
    return first


def quotient(p: Sequence[int], factor: Sequence[int]) -> Polynomial:
    """p over a factor of it whose coefficients have no common divisor."""
    rest, found = list(p), []
    for i in range(len(p) - len(factor) + 1):
        found.append(rest[i] // factor[0])
        for j, c in enumerate(factor):
            rest[i + j] -= found[-1] * c
    return found


def zeros_at_origin(p: Sequence[int]) -> int:
    """How many of the last coefficients are zero."""
    return len(p) - len(trimmed(p[::-1]))


def ratio_at(p: Sequence[int], q: Sequence[int], point: complex) -> complex:
    """p/q at a point, rounded only once. It is NaN at a root of q, and beyond the floats."""
    x, y, unit = from_floats([point.real, point.imag, 1])
    length = max(len(p), len(q))
    (a, b), (c, d) = (_homogeneous([*[0] * (length - len(r)), *r], x, y, unit) for r in (p, q))
    size = c * c + d * d
    try:
        return complex((a * c + b * d) / size, (b * c - a * d) / size)
    except (ZeroDivisionError, OverflowError):
        return complex(math.nan, math.nan)


def log_modulus(p: Sequence[int], point: complex) -> float:
    """log₂|p(point)|, which cancellation cannot spoil and size cannot overflow."""
    x, y, unit = from_floats([point.real, point.imag, 1])
    real, imaginary = _homogeneous(list(p), x, y, unit)
    size = real * real + imaginary * imaginary
    return math.log2(size) / 2 - (len(p) - 1) * math.log2(unit) if size else -math.inf


def _homogeneous(p: Polynomial, x: int, y: int, unit: int) -> tuple[int, int]:
    """Re and Im of unitⁿ p((x + jy)/unit), for a unit that is a power of two."""
    real, imaginary, bits = 0, 0, unit.bit_length() - 1
    for i, c in enumerate(p):
        real, imaginary = real * x - imaginary * y + (c << (i * bits)), real * y + imaginary * x
    return real, imaginary


def _remainder(p: Polynomial, q: Polynomial) -> Polynomial:
    """A positive multiple of p mod q."""
    sign = 1 if q[0] > 0 else -1
    while len(p) >= len(q):
        padded = q + [0] * (len(p) - len(q))
        p = trimmed([sign * (a * q[0] - b * p[0]) for a, b in zip(p, padded, strict=True)])
    return p


def _sign_changes(chain: list[Polynomial], x: float) -> int:
    values = [p[0] if math.isinf(x) else _value(p, Fraction(x)) for p in chain if p]
    return sum(a != b for a, b in pairwise(value > 0 for value in values if value))


def _value(p: Polynomial, x: Fraction) -> int:
    """A positive multiple of p(x)."""
    value, power = 0, 1
    for coefficient in p:
        value, power = value * x.numerator + coefficient * power, power * x.denominator
    return value


def trimmed(p: Sequence[int]) -> Polynomial:
    """p without its leading zeros."""
    return list(p[next((i for i, c in enumerate(p) if c), len(p)) :])


def primitive(p: Sequence[int]) -> Polynomial:
    """p over the greatest common divisor of its coefficients."""
    divisor = math.gcd(*p) or 1
    return [c // divisor for c in p]
