"""Apply an operation to scalars, vectors or matrices, and refuse operands of the wrong kind."""

from chemodg.model.matrices import applied, is_matrix, square_rows
from chemodg.parsing.definitions import check_size
from chemodg.symbolic.calculus import is_vector
from chemodg.symbolic.expressions import Call, Expression, Number, call, grad
from chemodg.symbolic.printing import Printer


def checked_call(operation: str, *arguments: Expression) -> Expression:
    """Return the expression node that applies an operation, such as "+" or "div", to arguments.

    Raises `ValueError` if a vector stands where a scalar belongs, or the reverse. The Laplacian
    becomes div(grad), and the square of a vector its dot product with itself.
    """
    first = arguments[0]
    vectors = [is_vector(argument) for argument in arguments]
    match operation, vectors:
        case "vector", [True]:  # square brackets that only group
            return first
        case "vector", [True, *_] if not any(map(is_matrix, arguments)):
            if not square_rows(arguments):
                raise ValueError("a matrix is square, and lists its rows, as in [[a, b], [c, d]]")
        case _ if any(vectors) and any(map(is_matrix, arguments)):
            return _with_matrix(operation, *arguments)
        case "laplace", [False]:
            return call("div", grad(first))
        case "norm" | "abs", [is_length]:
            return call("norm" if is_length else "abs", first)
        case "^", [True, False] if arguments[1] == Number(2):
            return call("dot", first, first)
        case "*", [True, True]:
            cause = f"{_shown(first)} and {_shown(arguments[1])} are both vectors"
            raise ValueError(f"{cause}; their product is dot(a, b), or a·b")
        case ("*" | "negative" | "positive", _) | ("/", [_, False]):
            pass
        case "+" | "-", [True, False] | [False, True]:
            scalar, vector = sorted(arguments, key=is_vector)
            cause = f"{_shown(vector)} is a vector, and cannot be added to the scalar"
            raise ValueError(f"{cause} {_shown(scalar)}")
        case _ if operation not in ("+", "-"):
            for argument in arguments:
                require(argument, vector=operation in ("div", "dot"))
    return call(operation, *arguments)


def _with_matrix(operation: str, *arguments: Expression) -> Expression:
    """Return a sum or a multiple of matrices, or a matrix's product with a matrix or a vector."""
    kinds = tuple(map(_kind, arguments))
    match operation, kinds:
        case "*" | "dot", ("matrix", "vector") | ("vector", "matrix"):
            vector, matrix = sorted(arguments, key=is_matrix)
            product = applied(matrix, vector, is_transposed=kinds[0] == "vector")
            check_size(product)
            return product
        case ("*", _) | ("dot", ("matrix", "matrix")):
            return call("*", *arguments)
        case ("+" | "-" | "negative" | "positive", ("matrix", "matrix") | ("matrix",)) | (
            "/",
            ("matrix", "scalar"),
        ):
            return call(operation, *arguments)
    raise ValueError(
        f"{_shown(next(filter(is_matrix, arguments)))} is a matrix. It can be scaled, added to "
        "another, or multiplied by a vector, as in div(D*grad(u))"
    )


def require(expression: Expression, vector: bool) -> None:
    """Raise `ValueError` unless the expression is a vector if `vector`, or a scalar if not."""
    actual, wanted = _kind(expression), "vector" if vector else "scalar"
    if actual == wanted:
        return
    hint = "" if vector else "; norm, dot or div makes a scalar of it"
    if actual == "matrix":
        hint = "; it must multiply a vector, as in div(D*grad(u))"
    elif isinstance(expression, Call) and expression.operation == "vector":
        hint = "; square brackets with a comma make a vector"
    raise ValueError(f"{_shown(expression)} is a {actual}, where a {wanted} belongs{hint}")


def _kind(expression: Expression) -> str:
    return "matrix" if is_matrix(expression) else "vector" if is_vector(expression) else "scalar"


def _shown(expression: Expression) -> str:
    """Return the text of an expression for an error message, cut to 60 characters."""
    text = Printer().text(expression)
    return text if len(text) <= 60 else f"{text[:60]}…"
