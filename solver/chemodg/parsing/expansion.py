"""Write out a case's definitions and data where a formula uses them."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from itertools import product
from typing import Self

from chemodg import limits
from chemodg.errors import Problem
from chemodg.model.radial import RADIAL
from chemodg.parsing.definitions import (
    EMPTY_SCOPE,
    Definition,
    DefinitionError,
    Scope,
    check_size,
    too_large,
)
from chemodg.parsing.formula import CALLED, Reader
from chemodg.parsing.operands import checked_call, require
from chemodg.parsing.tokens import PRIME
from chemodg.symbolic import calculus
from chemodg.symbolic.calculus import partial_derivative
from chemodg.symbolic.expressions import (
    AXES,
    POSITION,
    RADIUS,
    TIME,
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
IN_SPACE = {RADIAL, *calculus.DERIVATIVES}  # the operations that differentiate in space
_ARGUMENT = Name("@argument")  # stands for a function's argument while nothing is known of it


class ExpandingReader(Reader, ABC):
    """A reader that knows a model's fields and parameters, and the definitions and data in `scope`.

    The text of a definition is read where it is used, by a copy of the reader in which the names of
    its arguments stand for their values.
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

    @abstractmethod
    def _read_text(self, text: str) -> Expression:
        """Parse the text of a definition into a scalar, a vector or a matrix."""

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

    def _checked(self, expression: Expression) -> Expression:
        """Return a whole formula, or raise `ValueError` if it is no scalar or is too large."""
        if self.definitions:
            check_size(expression)
        require(expression, vector=False)
        return expression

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
        is_local = not operations(value) & {*IN_SPACE, "∂t", "mean"}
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
                value = self._inside(definition, arguments)._read_text(definition.text)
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
