"""Parse the PDEs and boundary data that users type, with the case's definitions written out."""

import ast
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import cached_property, lru_cache
from itertools import product
from typing import Self

from chemodg import limits
from chemodg.errors import InputError, Problem
from chemodg.model.divergence_form import divergence_form
from chemodg.model.radial import RADIAL, in_cartesian_form, pointwise
from chemodg.model.system import Equation
from chemodg.parsing.definitions import (
    EMPTY_SCOPE,
    Definition,
    DefinitionError,
    Scope,
    check_size,
    too_large,
)
from chemodg.parsing.dialects import translated
from chemodg.parsing.formula import CALLED, CONSTANTS, Reader, check_text, parse
from chemodg.parsing.names import OPERATORS, check_unambiguous
from chemodg.parsing.notation import DERIVATIVES, bracketed, in_python, is_derivative
from chemodg.parsing.operands import checked_call, require
from chemodg.parsing.tokens import PRIME, Token, Vocabulary
from chemodg.symbolic import calculus
from chemodg.symbolic.calculus import is_vector, partial_derivative
from chemodg.symbolic.expressions import (
    AXES,
    POSITION,
    RADIUS,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    grad,
    names,
    operations,
    pointwise_names,
    replaced,
)

VARIABLES = ("x", "y", "z", "r", "t")  # the independent variables, as users type them
_IN_SPACE = {RADIAL, *calculus.DERIVATIVES}  # the operations that differentiate in space
_ARGUMENT = Name("@argument")  # stands for a function's argument while nothing is known of it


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


class EquationReader(Reader):
    """A parser of equations and formulas in a model's fields, their derivatives and parameters.

    It checks that scalars and vectors are combined correctly, and raises `ValueError` for bad
    input. Constant subexpressions are not evaluated, so that they print as they were typed. The
    text of a definition in `scope` is read where it is used, by a copy of the reader in which the
    names of its arguments stand for their values.
    """

    def __init__(
        self, fields: Collection[str], parameters: Collection[str], scope: Scope = EMPTY_SCOPE
    ) -> None:
        super().__init__([*fields, *parameters, *scope.names], scope.names)
        self.fields, self.scope, self.data = fields, scope, dict(scope.data)
        self.definitions = {definition.name: definition for definition in scope.definitions}
        self._bracket_format = "({})"
        self._within: tuple[Definition, ...] = ()  # those that are being read, the innermost last
        self._arguments: dict[str, Expression] = {}  # of the innermost
        # The values of the definitions that the present formula has used, by name and arguments.
        self._values: dict[tuple[str, tuple[Expression, ...]], Expression] = {}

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

    def written_out(self, expression: Expression) -> Expression:
        """Return the tree of a `Formula` with its definitions and data, and @x in place of x."""

        def written(part: Expression) -> Expression:
            if not isinstance(part, Call):
                return self.name(part.name) if isinstance(part, Name) else part
            arguments = [written(argument) for argument in part.arguments]
            if part.operation.endswith(CALLED):
                return self.call_defined(part.operation.removesuffix(CALLED), arguments)
            return checked_call(part.operation, *arguments)

        return self._checked(written(expression))

    def mistakes_in_definitions(self) -> Iterator[Problem]:
        """Yield a mistake for each definition that cannot be read, with scalars or with vectors."""
        errors = {}
        for definition in self.definitions.values():
            if error := self._mistake(definition):
                errors[definition] = error
            if self._is_exhausted:  # then each further one could take as long
                break
        for definition, error in errors.items():
            if error.definition == definition:
                yield Problem(definition.key, error.cause)
            elif error.definition not in errors:
                yield Problem(definition.key, str(error))

    def _mistake(self, definition: Definition) -> DefinitionError | None:
        """Return the first error in reading a definition, or None if some arguments suit it."""
        errors = []
        for bracket_format in ("({})", "[{}]"):
            for kinds in product((False, True), repeat=len(definition.arguments)):
                self._bracket_format, self._values = bracket_format, {}
                own = [self._variable(name) or _ARGUMENT for name in definition.arguments]
                try:
                    self._value(
                        definition, [grad(x) if v else x for x, v in zip(own, kinds, strict=True)]
                    )
                    return None
                except DefinitionError as error:
                    errors.append(error)
                    if self._is_exhausted:
                        return DefinitionError(definition, error.cause)
        return errors[0]

    @property
    def _is_exhausted(self) -> bool:
        """Whether the present formula has called its definitions too often."""
        return len(self._values) >= limits.FORMULA_NODES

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

    def _checked(self, expression: Expression) -> Expression:
        """Return a whole formula, or raise `ValueError` if it is no scalar or is too large."""
        if self.definitions:
            check_size(expression)
        require(expression, vector=False)
        return expression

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

    def name(self, name: str) -> Expression:
        """Return the expression for a field, parameter, definition, coordinate, t, pi or e.

        A name of the model takes precedence over a coordinate or constant of the same name, and the
        argument of a function over both.
        """
        if name in self._arguments:
            return self._arguments[name]
        if name.rstrip("_") in self.defined:
            return self.call_defined(name, [])
        if name.endswith(PRIME):
            raise ValueError("only a function under model.definitions may have a prime")
        if variable := self._variable(name):
            return self._unhidden(name, variable)
        return super().name(name)

    def _variable(self, name: str) -> Name | None:
        """Return the node of a field, a parameter, a coordinate or t, or None for another name."""
        if name in self.model_names:
            return None if name in self.defined else Name(name)
        return Name(f"@{name}") if name in VARIABLES else None

    def _variables_in(self, expression: Expression) -> dict[str, Name]:
        """Return the fields, coordinates and t on which an expression depends, by typed name."""
        used = pointwise_names(expression) & {*self.fields, *POSITION, TIME}
        return {name.removeprefix("@"): Name(name) for name in sorted(used)}

    def call_defined(self, name: str, arguments: list[Expression]) -> Expression:
        """Return the value of data or of a definition, whose `name` may end in primes.

        A function of fields or coordinates, such as γ(v), has those as its default arguments. A
        named expression may have its own variables as arguments, which changes nothing.
        """
        name, order = name.rstrip("_"), name.count(PRIME)
        definition = self.definitions.get(name)
        if not (definition and definition.arguments):
            value = self._unhidden(
                name, self._value(definition, []) if definition else self.data[name]
            )
            self._check_own_variables(name, value, arguments)
            return self._derivative(name, value, [*self._variables_in(value).values()], order)
        if not arguments:
            if not all(a in self._arguments or self._variable(a) for a in definition.arguments):
                raise ValueError(f"{name} is a function, and needs arguments: {definition.head}")
            arguments = list(map(self.name, definition.arguments))
        if len(arguments) != len(definition.arguments):
            count = len(definition.arguments)
            raise ValueError(f"{definition.head} takes {count} argument(s), not {len(arguments)}")
        if not order:
            return self._value(definition, arguments)
        unknown = [_ARGUMENT] * len(arguments)
        derivative = self._derivative(name, self._value(definition, unknown), unknown, order)
        require(arguments[0], vector=False)
        value = replaced(derivative, {_ARGUMENT: arguments[0]})
        check_size(value)
        return value

    def _check_own_variables(self, name: str, value: Expression, given: list[Expression]) -> None:
        """Raise `ValueError` if a named expression has arguments that are not its variables."""
        typed = [a.name for a in given if isinstance(a, Name)]
        independent = [a for a in (*AXES, RADIUS, TIME) if a in typed]
        own = {variable.name for variable in self._variables_in(value).values()}
        own -= POSITION if POSITION.intersection(typed) else set()
        is_in_order = independent == [a for a in typed if a.startswith("@")]
        is_own = len(set(typed)) == len(given) and is_in_order and own <= set(typed)
        if given and not (is_own and set(typed) <= {*own, *independent}):
            remedy = "" if name in self.data else f", or define {name}(s) for a function"
            raise ValueError(
                f"{name} is no function, so {name}(…) can only list its own variables. Write "
                f"{name}*(…) for a product{remedy}"
            )

    def _derivative(self, name: str, value: Expression, of: list[Name], order: int) -> Expression:
        """Return a definition's derivative of this order, which must have the one variable `of`."""
        is_local = not operations(value) & {*_IN_SPACE, "∂t", "mean"}
        if order and not (len(of) == 1 and is_local):
            raise ValueError(f"{name}′ needs a function of one variable, without derivatives")
        for _ in range(order):
            value = partial_derivative(value, of[0].name)
            check_size(value)
        return value

    def _value(self, definition: Definition, arguments: Sequence[Expression]) -> Expression:
        """Read a definition's text for these arguments, or raise `DefinitionError`."""
        if definition in self._within:
            circle = [*self._within[self._within.index(definition) :], definition]
            cause = f"is defined in a circle: {', '.join(d.name for d in circle)}"
            raise DefinitionError(min(circle), cause)
        key = definition.name, tuple(arguments)
        if key not in self._values:
            try:
                if self._is_exhausted:
                    raise too_large()
                inner = self._inside(definition, arguments)
                value = inner._expression(
                    _with_tests(inner._tokens(definition.text)), definition.text
                )
                check_size(value)
            except DefinitionError:
                raise
            except RecursionError:
                outermost = (*self._within, definition)[0]
                raise DefinitionError(outermost, "it is nested too deeply") from None
            except ValueError as error:
                raise DefinitionError(definition, str(error)) from None
            self._values[key] = value
        return self._values[key]

    def _inside(self, definition: Definition, arguments: Sequence[Expression]) -> Self:
        """Return the reader of a definition's text, which shares this reader's known values."""
        inner = copy(self)
        inner._within = (*self._within, definition)
        inner._arguments = dict(zip(definition.arguments, arguments, strict=True))
        return inner

    @property
    def _hidden(self) -> set[str]:
        """The variables whose names now stand for something else, as v does in γ(v) for γ(u)."""
        pairs = ((self._variable(name), value) for name, value in self._arguments.items())
        hidden = {variable.name for variable, value in pairs if variable and variable != value}
        if RADIUS in hidden:
            return hidden | POSITION
        return hidden | {RADIUS} if hidden & POSITION else hidden

    def _unhidden(self, name: str, value: Expression) -> Expression:
        """Return the value of a name, unless it depends on a variable that an argument hides."""
        if self._arguments and names(value) & self._hidden:
            raise ValueError(
                f"{name} depends on a variable whose name an argument has, and would not follow "
                "that argument. Write it in terms of the arguments, or rename them"
            )
        return value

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
        if operation in ("∂t", "laplace", *_IN_SPACE) and variables & self._hidden:
            raise ValueError(
                "it has a derivative by a variable whose name an argument has, so it can take only "
                "that variable as the argument"
            )
        if operation == RADIAL and "r" in self.model_names:
            raise ValueError("r is the model's own, so there is no derivative by r; rename it")
        node = checked_call(operation, *arguments)
        is_given = operation == "∂t" and not names(first).intersection(self.fields)
        if is_given and not operations(first) & {*_IN_SPACE, "mean"}:
            return partial_derivative(first, TIME)
        return node


def _with_tests(tokens: list[Token]) -> list[Token]:
    """Return the tokens of a formula that is no equation, in which = is the test ==."""
    return [Token("sign", "==") if token.text == "=" else token for token in tokens]
