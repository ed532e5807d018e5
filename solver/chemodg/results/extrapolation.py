"""Richardson extrapolation with an unknown order and any refinement ratios.

Three values y₁, y₂, y₃ at sizes h₁ > h₂ > h₃ are taken to follow y = y₀ + C hᵖ. The order p solves

    (h₁ᵖ − h₂ᵖ) / (h₂ᵖ − h₃ᵖ) = (y₁ − y₂) / (y₂ − y₃),

and the limit is y₀ = y₃ − (y₂ − y₃) / ((h₂/h₃)ᵖ − 1). For a constant refinement ratio this is
Aitken's Δ² process.
"""

import math

from chemodg.arrays import Array

HIGHEST_ORDER = 30  # the largest |p| that is searched for


def richardson(sizes: Array, values: Array) -> tuple[float, float]:
    """Return the order p and the limit y₀ of y = y₀ + C hᵖ through three points (h, y).

    The sizes h must decrease, by any ratios. Both results are NaN if there are fewer than three
    points, if y is not strictly monotone, or if no order fits. If y diverges as h → 0, then p ≤ 0
    and y₀ is NaN.
    """
    from scipy.optimize import brentq
    from scipy.special import exprel

    if len(values) < 3:
        return math.nan, math.nan
    first, second = values[0] - values[1], values[1] - values[2]
    if not (first * second > 0 and sizes[0] > sizes[1] > sizes[2] > 0):
        return math.nan, math.nan
    a, b = math.log(sizes[0] / sizes[1]), math.log(sizes[1] / sizes[2])

    def misfit(p: float) -> float:
        """Return the log of (h₁ᵖ − h₂ᵖ)/(h₂ᵖ − h₃ᵖ) over (y₁ − y₂)/(y₂ − y₃), whose root is p.

        Written with exprel(x) = (eˣ − 1)/x, the quotient is also defined at p = 0.
        """
        return math.log(a * exprel(a * p) / (b * exprel(-b * p)) * second / first)

    bound = min(HIGHEST_ORDER, 300 / max(a, b))  # so that the exponentials do not overflow
    if misfit(-bound) * misfit(bound) > 0:
        return math.nan, math.nan
    order = float(brentq(misfit, -bound, bound))
    limit = values[2] - second / math.expm1(b * order) if order > 1e-6 else math.nan
    return order, limit
