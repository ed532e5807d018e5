"""Parse the PDEs and boundary data that users type, with the case's definitions written out."""

import ast
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache

from chemodg.errors import InputError, Problem
from chemodg.model.divergence_form import divergence_form
from chemodg.model.radial import RADIAL, in_cartesian_form, pointwise
from chemodg.model.system import Equation
from chemodg.parsing.definitions import (
    EMPTY_SCOPE,
    Scope,
)
from chemodg.parsing.dialects import translated
from chemodg.parsing.expansion import IN_SPACE, VARIABLES, ExpandingReader
from chemodg.parsing.formula import CONSTANTS, check_text, parse
from chemodg.parsing.names import OPERATORS, check_unambiguous
from chemodg.parsing.notation import DERIVATIVES, bracketed, in_python, is_derivative
from chemodg.parsing.operands import checked_call
from chemodg.parsing.tokens import Token, Vocabulary
from chemodg.symbolic.calculus import is_vector, partial_derivative
from chemodg.symbolic.expressions import (
    POSITION,
    TIME,
    ZERO,
    Expression,
    names,
    operations,
)


def read_equations(
    texts: Mapping[str, str], parameters: Collection[str], scope: Scope = EMPTY_SCOPE
) -> tuple[Equation, ...]:
    """Parse the text of each field's PDE, keyed by the field's name, into divergence form.

    `parameters` and `scope` hold the other names that may occur. Raises `InputError` listing each
    bad equation.
    """
    return _read_equations(tuple(texts.items()), tuple(parameters), scope)


@lru_cache(maxsize=256)
def _read_equations(
    texts: tuple[tuple[str, str], ...], parameters: tuple[str, ...], scope: Scope
) -> tuple[Equation, ...]:
    """Parse (field, text) pairs into equations. The arguments are tuples so as to be cached."""
    reader = EquationReader(list(dict(texts)), parameters, scope)
    equations = []
    problems = []
    for field, text in texts:
        try:
            equations.append(reader.equation(field, text))
        except ValueError as error:
            problems.append(Problem(f"model.equations.{field}", str(error)))
    if problems:
        raise InputError(*problems)
    return tuple(equations)


@lru_cache(maxsize=1024)
def read_plain(
    text: float | str,
    variables: tuple[str, ...],
    fields: tuple[str, ...],
    parameters: tuple[str, ...],
    scope: Scope,
) -> Expression:
    """Parse a formula without differential operators, such as initial data, and write it out.

    The text may name the `variables`, such as x and u, the `parameters` and what is in `scope`.
    `fields` are all the unknowns. Raises `ValueError` for bad input.
    """
    known = [*variables, *parameters, *scope.names]
    model_names = (*fields, *parameters, *scope.names)
    check_unambiguous(text, {*model_names} & {*variables, "e"})
    formula = parse(text, model_names, tuple(scope.names))
    formula.require_names(known)
    return EquationReader(fields, [*parameters, "noise"], scope).written_out(formula.expression)


class EquationReader(ExpandingReader):
    """A parser of equations and formulas in a model's fields, their derivatives and parameters.

    It checks that scalars and vectors are combined correctly, and raises `ValueError` for bad
    input. Constant subexpressions are not evaluated, so that they print as they were typed.
    """

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """The names that the reader knows, apart from the arguments of a function."""
        known = dict.fromkeys([*self.model_names, *VARIABLES, *CONSTANTS])
        return Vocabulary(
            self.fields,
            [name for name in known if name not in self.fields],
            [name for name in self.functions() if name not in DERIVATIVES],
            varying=self.defined,
            called={
                *self.optional_functions(),
                *(d.name for d in self.scope.definitions if d.arguments),
            },
        )

    def equation(self, field: str, text: str) -> Equation:
        """Parse the text of the PDE for `field`, and return the equation in divergence form."""
        tokens = self._tokens(text)
        equals = [n for n, token in enumerate(tokens) if token.text == "="]
        if len(equals) != 1:
            raise ValueError(f"an equation has one =, as in `{field}_t = ...` or `0 = ...`")
        left, right = (
            self._scalar(side, text) for side in (tokens[: equals[0]], tokens[equals[0] + 1 :])
        )
        if RADIAL in operations(right - left):
            dimension = self.scope.radial_dimension
            left, right = ZERO, in_cartesian_form(right - left, self.fields, dimension)
        return divergence_form(field, left, right, self.fields)

    def formula(self, text: str) -> Expression:
        """Parse a scalar formula, such as boundary data, in which = is read as the test ==."""
        expression = self._scalar(_with_tests(self._tokens(text)), text)
        return pointwise(expression, self.scope.radial_dimension > 0)

    def _read_text(self, text: str) -> Expression:
        return self._expression(_with_tests(self._tokens(text)), text)

    def _tokens(self, text: str) -> list[Token]:
        """Validate a formula's text, translate other languages' syntax, and return its tokens."""
        check_text(text)
        for axis in {"y", "z"}.intersection(self.model_names):
            if f"x[{'xyz'.index(axis)}]" in text.replace(" ", ""):
                raise ValueError(f"{axis} is the model's own, so it is no coordinate; rename it")
        vocabulary, arguments = self.vocabulary, self._arguments.keys()
        if arguments:
            vocabulary = vocabulary._replace(
                others=[*vocabulary.others, *arguments],
                varying=[*vocabulary.varying, *arguments],
                called=set(vocabulary.called) - arguments,
            )
        return vocabulary.tokens(translated(text, in_equation=True))

    def _scalar(self, tokens: list[Token], text: str) -> Expression:
        """Parse tokens into a scalar expression. `text` is the original input, for messages.

        Square brackets without a comma, [a], are first read as grouping. If that fails, they are
        read as a vector with one component.
        """

        def read(bracket_format: str) -> Expression:
            self._bracket_format, self._values = bracket_format, {}
            return self._checked(self._expression(tokens, text))

        try:
            return read("({})")
        except ValueError:
            with suppress(ValueError):
                return read("[{}]")
            raise

    def _expression(self, tokens: list[Token], text: str) -> Expression:
        """Parse tokens into a scalar, a vector or a matrix. `text` is the input, for messages."""
        tokens = [
            token._replace(kind="function")
            if self._has_arguments(token, tokens[n + 1 :])
            else token
            for n, token in enumerate(tokens)
        ]
        return self.read(self.tree(in_python(tokens, self._bracket_format), text))

    def _has_arguments(self, token: Token, following: list[Token]) -> bool:
        """Return whether a named expression is written as a function of its variables, as in γ(v).

        In γ(1 − u), where γ depends on v and not on u, the bracket is a factor.
        """
        if token.kind != "name" or token.text not in self.defined or not following:
            return False
        if following[0].text != "(" or following[0].is_spaced or token.text in self._arguments:
            return False
        inside, signs = bracketed(following)
        used = {t.text for t in inside} & self._variables_in(self.name(token.text)).keys()
        others = {t.text for t in inside if t.kind == "field"} - used
        return "," in signs or (bool(used) and not others and not any(map(is_derivative, inside)))

    def functions(self) -> dict[str, int | None]:
        """Return a map from each function that equations may call to its number of arguments.

        Differential operators such as grad are included. None means two or more arguments.
        """
        return super().functions() | OPERATORS | dict.fromkeys(DERIVATIVES, 1)

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        """Convert a Python syntax tree to an expression, with lists as vectors and @ as a product.

        The product is the dot product if both operands are vectors. `depth` is the nesting so far.
        """
        match node:
            case ast.List([_, *_] as components):
                return self.apply("vector", *(self.read(c, depth + 1) for c in components))
            case ast.BinOp(left, ast.MatMult(), right):
                pair = self.read(left, depth + 1), self.read(right, depth + 1)
                return self.apply("dot" if all(map(is_vector, pair)) else "*", *pair)
        return super().read(node, depth)

    def apply(self, operation: str, *arguments: Expression) -> Expression:
        """Return the expression node that applies an operation, such as "+" or "div", to arguments.

        Raises `ValueError` if a scalar, a vector or a matrix stands where another of them belongs.
        The time derivative of a formula in position and time alone is worked out.
        """
        operation, first = DERIVATIVES.get(operation, operation), arguments[0]
        variables = {TIME} if operation == "∂t" else POSITION
        if operation in ("∂t", "laplace", *IN_SPACE) and variables & self._hidden:
            raise ValueError(
                "it has a derivative by a variable whose name an argument has, so it can take only "
                "that variable as the argument"
            )
        if operation == RADIAL and "r" in self.model_names:
            raise ValueError("r is the model's own, so there is no derivative by r; rename it")
        node = checked_call(operation, *arguments)
        is_given = operation == "∂t" and not names(first).intersection(self.fields)
        if is_given and not operations(first) & {*IN_SPACE, "mean"}:
            return partial_derivative(first, TIME)
        return node


def _with_tests(tokens: list[Token]) -> list[Token]:
    """Return the tokens of a formula that is no equation, in which = is the test ==."""
    return [Token("sign", "==") if token.text == "=" else token for token in tokens]
