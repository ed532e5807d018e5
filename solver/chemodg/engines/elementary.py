"""log and exp without branches or tables, so that loops over them vectorise.

A step needs five or more in each cell, and the C library's scalar versions would take a third of
its time. These are correct to a few units in the last place. Give each a loop of its own: the
processor overlaps the turns of a short loop, and exp(p·log x) in one takes twice as long.
"""

import math

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.config.model import Signal

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ONE, _HALF_ROOT_TWO = (np.float64(x).view(np.uint64) for x in (1, math.sqrt(0.5)))
_MANTISSA, _MANTISSA_BITS = np.uint64(2**52 - 1), np.uint64(52)
_INTEGERS = np.float64(2**52).view(np.uint64)  # from here on, a float's last bits are an integer
_ROUNDER = 1.5 * 2**52 + 1023
_ATANH = tuple(2 / (2 * n + 1) for n in reversed(range(12)))
_EXP = tuple(1 / math.factorial(n) for n in reversed(range(1, 13)))
_TINY = np.finfo(np.float64).tiny


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """By Horner's rule in x⁴, whose chain of operations is the shorter."""
    square, total = x * x, 0.0
    for n in range(0, len(c), 4):
        cubic = (c[n] * x + c[n + 1]) * square + (c[n + 2] * x + c[n + 3])
        total = total * (square * square) + cubic if n else cubic
    return total


@inlined
def log(x: float) -> float:
    """For finite x ≥ 0. At 0 it is −1e300, so that exp(p·log 0) is 0^p, for p = 0 too."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _HALF_ROOT_TWO)
    twos = np.uint64((bits >> _MANTISSA_BITS) | _INTEGERS).view(np.float64) - (2**52 + 1023)
    m = np.uint64((bits & _MANTISSA) + _HALF_ROOT_TWO).view(np.float64)  # x = 2^twos · m
    s = (m - 1) / (m + 1)
    result = twos * _LN2_HIGH + (s * _polynomial(_ATANH, s * s) + twos * _LN2_LOW)
    return result if x >= _TINY else -1e300


@inlined
def exp(x: float) -> float:
    rounded = x * (1 / math.log(2)) + _ROUNDER
    twos = rounded - _ROUNDER
    r = (x - twos * _LN2_HIGH) - twos * _LN2_LOW  # x = twos · ln 2 + r
    scale = np.uint64(np.float64(rounded).view(np.uint64) << _MANTISSA_BITS).view(np.float64)
    result = 0.0 if x < -708 else (1 + r * _polynomial(_EXP, r)) * scale
    return np.inf if x > 709 else result


@kernel
def power(x: NDArray, p: float) -> NDArray:
    """For x ≥ 0."""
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
    """`Signal.production`, sooner where that is a power."""
    return signal.production(u) if signal.exponent in (None, 1) else power(u, signal.exponent)
