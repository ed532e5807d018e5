"""Matrices in formulas, such as the diffusivities A in ∇·(A∇u).

A matrix is a vector of rows. It lasts only until it multiplies a vector v, which gives the vector
[row₁·v, row₂·v]. So no other operation on expressions needs to know of matrices.
"""

from chemodg.symbolic.calculus import ALONG, flux_terms, is_vector, vector_along_axis
from chemodg.symbolic.expressions import (
    ONE,
    ZERO,
    Call,
    Expression,
    Name,
    call,
    grad,
    operations,
    signed_sum,
    simplified_call,
    subexpressions,
)

Rows = list[tuple[Expression, ...]]  # the entries of a square matrix


def is_matrix(expression: Expression) -> bool:
    """Return whether an expression is a matrix, or a sum, multiple or product of matrices."""
    match expression:
        case Call("+" | "-" | "*" | "/" | "negative" | "positive", arguments):
            return any(map(is_matrix, arguments))
        case Call("vector", (first, *_)):
            return is_vector(first)
    return False


def square_rows(vectors: tuple[Expression, ...]) -> Rows:
    """Return the entries of vectors that are the rows of a square matrix, or else []."""
    rows = [row.arguments for row in vectors if isinstance(row, Call) and row.operation == "vector"]
    return rows if [len(row) for row in rows] == [len(vectors)] * len(vectors) else []


def applied(matrix: Expression, vector: Expression, is_transposed: bool = False) -> Expression:
    """Return the product of a matrix, or of its transpose, and a vector.

    A scalar factor of the matrix stays outside, so that a degenerate diffusivity is still seen.
    """
    assert isinstance(matrix, Call)
    operation, parts = matrix.operation, matrix.arguments
    if operation == "vector":
        rows = zip(*square_rows(parts), strict=True) if is_transposed else square_rows(parts)
        return call("vector", *(call("dot", call("vector", *row), vector) for row in rows))
    if operation == "*" and all(map(is_matrix, parts)):
        last, first = parts[::-1] if is_transposed else parts
        return applied(last, applied(first, vector, is_transposed), is_transposed)
    return call(
        operation, *(applied(p, vector, is_transposed) if is_matrix(p) else p for p in parts)
    )


def as_product(expression: Expression) -> tuple[Rows, Expression] | None:
    """Return the matrix and the vector whose product `applied` wrote so, or None if it did not."""
    if not (isinstance(expression, Call) and expression.operation == "vector"):
        return None
    dots = [
        c.arguments for c in expression.arguments if isinstance(c, Call) and c.operation == "dot"
    ]
    if len(dots) < max(2, len(expression.arguments)) or len({vector for _, vector in dots}) > 1:
        return None
    rows = square_rows(tuple(row for row, _ in dots))
    return (rows, dots[0][1]) if rows else None


def has_matrix(expression: Expression) -> bool:
    """Return whether a product of a matrix and a vector occurs in an expression."""
    return any(map(as_product, subexpressions(expression)))


def by_entries(expression: Expression) -> Expression:
    """Return an expression with each product A∇w written as the sum of Aᵢⱼ ∂ⱼw along the axes i.

    Each entry is then the coefficient of one term of a flux, as a scalar diffusivity is.
    """
    if not isinstance(expression, Call):
        return expression
    product = as_product(expression)
    if not product or "grad" not in operations(product[1]):
        return Call(expression.operation, tuple(map(by_entries, expression.arguments)))
    rows, vector = product[0], by_entries(product[1])
    return signed_sum(
        (1, call(i, simplified_call("*", by_entries(entry), call("dot", vector, call(j, ONE)))))
        for i, row in zip(ALONG, rows, strict=False)
        for j, entry in zip(ALONG, row, strict=False)
        if entry != ZERO
    )


def diagonal_of_diffusion(flux: Expression, field: str) -> list[Expression]:
    """Return the distinct diagonal entries of the matrix A in an expanded flux A∇u + ….

    An isotropic flux has one: its diffusivity. Entries that are 0 are left out.
    """
    gradient = grad(Name(field))
    pairs = [(a, vector) for a, vector in flux_terms(flux) if gradient in subexpressions(vector)]
    entries = {
        vector_along_axis(i, call("dot", gradient, vector_along_axis(j, ONE))): (i, j)
        for i in range(3)
        for j in range(3)
    }
    diagonal = (
        signed_sum((1, a) for a, vector in pairs if entries.get(vector, (i, i)) == (i, i))
        for i in range(3)
    )
    return [entry for entry in dict.fromkeys(diagonal) if entry != ZERO]
