"""Matrix sums and products in about twice the working precision, on any platform."""

from typing import NamedTuple

import numpy as np

from ctrlx.numerics.linalg import Array


class Twofold(NamedTuple):
    """The matrix high + low, where `low` holds the digits that `high` has no room for."""

    high: Array
    low: Array

    @classmethod
    def of(cls, matrix: Array) -> "Twofold":
        """A matrix of floats."""
        return cls(matrix, np.zeros(matrix.shape))

    @property
    def T(self) -> "Twofold":
        """The transpose."""
        return Twofold(self.high.T, self.low.T)

    def plus(self, *others: "Twofold") -> "Twofold":
        """The sum. Knuth's two-sum recovers what each addition rounds away."""
        high, low = self
        for other in others:
            total = high + other.high
            share = total - high
            low = low + other.low + ((high - (total - share)) + (other.high - share))
            high = total
        return Twofold(high, low)

    def times(self, other: "Twofold") -> "Twofold":
        """The product. Slices with few bits multiply without rounding, in any order of summing."""
        bits = (51 - len(other.high).bit_length()) // 2
        a1, a2, a3 = _slices(self.high, bits)
        b1, b2, b3 = (part.T for part in _slices(other.high.T, bits))
        rest = a1 @ b3 + a2 @ (b2 + b3) + a3 @ other.high
        rest += self.high @ other.low + self.low @ other.high
        return Twofold(a1 @ b1, rest).plus(Twofold.of(a1 @ b2), Twofold.of(a2 @ b1))

    def rounded(self) -> Array:
        """The nearest floats."""
        return np.asarray(self.high + self.low)


def _slices(matrix: Array, bits: int) -> tuple[Array, Array, Array]:
    """The first and second `bits` bits of each row, from its largest entry down, and the rest."""
    top = np.frexp(np.abs(matrix).max(axis=1, keepdims=True, initial=0))[1]
    first = np.ldexp(np.round(np.ldexp(matrix, bits - top)), top - bits)
    second = np.ldexp(np.round(np.ldexp(matrix - first, 2 * bits - top)), top - 2 * bits)
    return first, second, matrix - first - second
