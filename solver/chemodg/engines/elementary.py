"""The functions log, exp and power, without branches or tables, so that loops over them vectorise.

A time step calls them five or more times in each cell, and the C library's scalar versions would
take a third of its time. These are correct to a few units in the last place. Give each call a loop
of its own: the processor overlaps the iterations of a short loop, and exp(p·log x) in one loop
takes twice as long.
"""

import math

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.config.model import Signal

_LN2_HIGH = 0.6931471803691238  # the leading bits of ln 2, whose product with an exponent is exact
_LN2_LOW = 1.9082149292705877e-10  # ln 2 − _LN2_HIGH
_ONE = np.float64(1).view(np.uint64)  # the bits of 1
_HALF_ROOT_TWO = np.float64(math.sqrt(0.5)).view(np.uint64)  # the bits of √½
_MANTISSA = np.uint64(2**52 - 1)  # a mask for a float's mantissa
_MANTISSA_BITS = np.uint64(52)
_INTEGERS = np.float64(2**52).view(np.uint64)  # the bits of 2⁵²; with mantissa n, it is 2⁵² + n
_ROUNDER = 1.5 * 2**52 + 1023  # adding this rounds to an integer, and adds the exponent's bias
_ATANH = tuple(2 / (2 * n + 1) for n in reversed(range(12)))  # the series of 2 atanh(s)/s, in s²
_EXP = tuple(1 / math.factorial(n) for n in reversed(range(1, 13)))  # the series of (eʳ − 1)/r
_TINY = np.finfo(np.float64).tiny  # the least positive normal float


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Evaluate at `x` the polynomial with the coefficients `c`, highest degree first.

    Horner's rule is applied in x⁴, which shortens the chain of dependent operations. The number of
    coefficients must be a multiple of 4.
    """
    square, total = x * x, 0.0
    for n in range(0, len(c), 4):
        cubic = (c[n] * x + c[n + 1]) * square + (c[n + 2] * x + c[n + 3])
        total = total * (square * square) + cubic if n else cubic
    return total


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of a finite x ≥ 0, in a form that vectorises.

    For 0 and subnormal numbers the result is −1e300, so that exp(p·log 0) is 0^p, for p = 0 too.
    """
    bits = np.float64(x).view(np.uint64) + (_ONE - _HALF_ROOT_TWO)
    k = np.uint64((bits >> _MANTISSA_BITS) | _INTEGERS).view(np.float64) - (2**52 + 1023)
    m = np.uint64((bits & _MANTISSA) + _HALF_ROOT_TWO).view(np.float64)  # x = 2^k · m
    s = (m - 1) / (m + 1)
    result = k * _LN2_HIGH + (s * _polynomial(_ATANH, s * s) + k * _LN2_LOW)
    return result if x >= _TINY else -1e300


@inlined
def exp(x: float) -> float:
    """Return eˣ, in a form that vectorises. The result is 0 for x < −708 and inf for x > 709."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW  # x = k · ln 2 + r
    scale = np.uint64(np.float64(rounded).view(np.uint64) << _MANTISSA_BITS).view(np.float64)
    result = 0.0 if x < -708 else (1 + r * _polynomial(_EXP, r)) * scale
    return np.inf if x > 709 else result


@kernel
def power(x: NDArray, p: float) -> NDArray:
    """Return a new array of x^p, for a one-dimensional array x ≥ 0."""
    result = np.empty(len(x))
    if p in (0.0, 1.0):
        for n in range(len(x)):
            result[n] = x[n] if p == 1 else 1.0
        return result
    for n in range(len(x)):
        result[n] = p * log(x[n])
    for n in range(len(x)):
        result[n] = exp(result[n])
    return result


def production(signal: Signal, u: NDArray) -> NDArray:
    """Return the rate f(u) at which the density `u` produces a chemical signal.

    The values are those of `Signal.production`, but are computed faster if f = u^p.
    """
    return signal.production(u) if signal.exponent in (None, 1) else power(u, signal.exponent)
