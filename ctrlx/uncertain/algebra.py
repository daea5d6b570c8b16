"""The operators between uncertain things of any kind, numbers, matrices and plain systems."""

import numbers
from typing import Any

import control
import numpy as np
from scipy import signal

from ctrlx.errors import InputError
from ctrlx.uncertain import lft
from ctrlx.uncertain.base import Uncertain
from ctrlx.uncertain.expressions import Expression
from ctrlx.uncertain.system import UncertainSystem, on_one_time_base
from ctrlx.uncertain.upoly_utf import (
    UncertainPolynomial,
    UncertainRatio,
    as_polynomial,
    ratio,
    upoly,
)

_OPERANDS = Uncertain, control.LTI, signal.lti, signal.dlti, numbers.Number, np.ndarray, list, tuple


def combine(operator: str, left: Any, right: Any) -> Any:
    """left + right, left * right or left / right."""
    if not all(isinstance(operand, _OPERANDS) for operand in (left, right)):
        return NotImplemented
    polynomials = as_polynomial(left), as_polynomial(right)
    if polynomials[0] and polynomials[1] and max(p.degree for p in polynomials if p) > 0:
        return _of_polynomials(operator, polynomials[0], polynomials[1])
    if (
        operator == "/"
        and polynomials[1]
        and (polynomials[1].degree or isinstance(right, Expression))
    ):
        return left * (1 / right)
    for polynomial, other in zip(polynomials, (right, left), strict=True):
        if operator == "*" and polynomial and polynomial.degree and (parts := _ratio(other)):
            return polynomial * parts[0] / parts[1]
    if operator == "*" and (_is_improper(left) or _is_improper(right)):
        return _with_improper_factor(left, right)
    a, b = on_one_time_base(left, right)
    return _sum(a, b) if operator == "+" else _product(a, b if operator == "*" else b**-1)


def _ratio(G: Any) -> tuple[UncertainPolynomial, UncertainPolynomial] | None:
    if isinstance(G, control.TransferFunction) and G.issiso():
        return upoly(G.num[0][0], G.dt), upoly(G.den[0][0], G.dt)
    return (G.num, G.den) if isinstance(G, UncertainRatio) else None


def _is_improper(G: Any) -> bool:
    is_ratio = isinstance(G, control.TransferFunction) and G.issiso()
    return is_ratio and len(G.num[0][0]) > len(G.den[0][0])


def _with_improper_factor(left: Any, right: Any) -> Any:
    """An ideal PID has no realization, but its product with a ratio of polynomials may have."""
    first, second = _ratio(left), _ratio(right)
    if not (first and second):
        raise InputError(
            "an improper transfer function can multiply only a ratio of polynomials, as from utf; "
            "write the other factor as one, or give the derivative a filter"
        )
    return first[0] * second[0] / (first[1] * second[1])


def _of_polynomials(operator: str, a: UncertainPolynomial, b: UncertainPolynomial) -> Any:
    if a.degree and b.degree and None not in (a.dt, b.dt) and a.dt != b.dt:
        raise InputError(f"the polynomials have dt={a.dt} and dt={b.dt}; give them one time base")
    dt = a.dt if a.degree and a.dt is not None else b.dt
    if operator == "/" and b.degree:
        return ratio(a, b, dt)
    if operator == "+":
        size = max(a.degree, b.degree)
        first, second = ((0.0,) * (size - p.degree) + p.coefficients for p in (a, b))
        return UncertainPolynomial(tuple(x + y for x, y in zip(first, second, strict=True)), dt)
    product: list[Any] = [0.0] * (a.degree + b.degree + 1)
    for i, x in enumerate(a.coefficients):
        for j, y in enumerate(b.coefficients):
            product[i + j] = product[i + j] + (x * y if operator == "*" else x / y)
    factors = (a.factors or (a,)) + (b.factors or (b,)) if operator == "*" else ()
    return UncertainPolynomial(tuple(product), dt, factors)


def _sum(a: UncertainSystem, b: UncertainSystem) -> UncertainSystem:
    """A SISO term is added to every entry, as in python-control."""
    shape = b.shape if a.shape == (1, 1) else a.shape
    if b.shape not in (shape, (1, 1)):
        raise InputError(f"cannot add systems of the sizes {a.shape} and {b.shape}")
    ones = np.ones((1, shape[1])), np.ones((shape[0], 1))
    terms = (G.lft_form if G.shape == shape else G.lft_form.wired(*ones) for G in (a, b))
    named = a if a.shape == shape and a.lft_form.matrices.order else b
    return UncertainSystem(lft.total(*terms), a.dt, named.inputs, named.outputs)


def _product(a: UncertainSystem, b: UncertainSystem) -> UncertainSystem:
    """A gain passes on the signal names of the system that it scales."""
    inputs, outputs = (a if _is_gain(b) else b).inputs, (b if _is_gain(a) else a).outputs
    if a.shape == (1, 1) != b.shape and b.shape[1] < b.shape[0]:
        a, b = b, a  # A SISO factor commutes, and is repeated least on the narrower side.
    elif b.shape == (1, 1) != a.shape and a.shape[0] < a.shape[1]:
        a, b = b, a
    a, b = a.widened(b.shape[0]), b.widened(a.shape[1])
    if a.shape[1] != b.shape[0]:
        raise InputError(
            f"the left factor has {a.shape[1]} inputs, but the right has {b.shape[0]} outputs"
        )
    return UncertainSystem(lft.series(a.lft_form, b.lft_form), a.dt, inputs, outputs)


def _is_gain(G: UncertainSystem) -> bool:
    return G.shape == (1, 1) and G.lft_form.matrices.order == 0
