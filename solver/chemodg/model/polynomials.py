"""Sums of products of real powers of expressions, in which like terms are collected."""

import math

from chemodg import limits
from chemodg.symbolic.expressions import Expression

Monomial = frozenset[tuple[Expression, float]]  # factors that are not split further, with powers
Polynomial = dict[Monomial, float]  # the coefficient of each monomial


def constant(value: float) -> Polynomial:
    """Return the polynomial that is this number."""
    return {frozenset(): float(value)}


def raised(factor: Expression, power: float) -> Polynomial:
    """Return the polynomial that is a power of one factor."""
    return {frozenset({(factor, power)}): 1.0}


def added(*polynomials: Polynomial) -> Polynomial:
    """Return the sum of polynomials, without the terms that cancel up to rounding."""
    total: Polynomial = {}
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            if math.isclose(total.get(monomial, 0.0), -coefficient, rel_tol=1e-14):
                total.pop(monomial, None)
            else:
                total[monomial] = total.get(monomial, 0.0) + coefficient
    return total


def multiplied(*polynomials: Polynomial) -> Polynomial:
    """Return the product of polynomials. Raises `ValueError` if it has too many terms."""
    total = constant(1)
    for polynomial in polynomials:
        if len(total) * len(polynomial) > limits.FORMULA_NESTING:
            raise ValueError(f"multiplied out, it has more than {limits.FORMULA_NESTING} terms")
        total = added(
            *({_merged(m, n): a * b} for m, a in total.items() for n, b in polynomial.items())
        )
    return total


def _merged(one: Monomial, other: Monomial) -> Monomial:
    """Return the product of two monomials."""
    powers = dict(one)
    for factor, power in other:
        powers[factor] = powers.get(factor, 0) + power
    return frozenset((factor, power) for factor, power in powers.items() if power)
