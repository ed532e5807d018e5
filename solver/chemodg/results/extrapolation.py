"""Where a sequence is heading, if its error is a power of some size h."""

import math

from chemodg.arrays import Array

HIGHEST_ORDER = 30


def richardson(sizes: Array, values: Array) -> tuple[float, float]:
    """p and y₀ of y = y₀ + C hᵖ, through three points whose h falls in any steps.

    Both are NaN for fewer, or if y does not move one way. If y diverges, p ≤ 0 and y₀ is NaN.
    """
    from scipy.optimize import brentq
    from scipy.special import exprel

    if len(values) < 3:
        return math.nan, math.nan
    first, second = values[0] - values[1], values[1] - values[2]
    if not (first * second > 0 and sizes[0] > sizes[1] > sizes[2] > 0):
        return math.nan, math.nan
    a, b = math.log(sizes[0] / sizes[1]), math.log(sizes[1] / sizes[2])

    def misfit(p: float) -> float:  # (h₀ᵖ − h₁ᵖ)/(h₁ᵖ − h₂ᵖ), also at p = 0
        return math.log(a * exprel(a * p) / (b * exprel(-b * p)) * second / first)

    reach = min(HIGHEST_ORDER, 300 / max(a, b))
    if misfit(-reach) * misfit(reach) > 0:
        return math.nan, math.nan
    order = float(brentq(misfit, -reach, reach))
    return order, values[2] - second / math.expm1(b * order) if order > 1e-6 else math.nan
