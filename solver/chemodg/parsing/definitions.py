"""The names that a case gives to expressions, functions and data, for use in its formulas."""

import re
from functools import lru_cache
from typing import NamedTuple

from chemodg import limits
from chemodg.symbolic.expressions import Call, Expression


class Definition(NamedTuple):
    """A named expression, or a function if it has `arguments`, with the text of its formula."""

    name: str
    arguments: tuple[str, ...]
    text: str

    @property
    def head(self) -> str:
        """The name with its arguments, such as "f(a, b)"."""
        return f"{self.name}({', '.join(self.arguments)})" if self.arguments else self.name

    @property
    def key(self) -> str:
        """The dotted config key, such as "model.definitions.f(s)"."""
        return f"model.definitions.{self.head}"


class Scope(NamedTuple):
    """What a case's formulas may use, besides its fields and parameters."""

    definitions: tuple[Definition, ...] = ()
    data: tuple[tuple[str, Expression], ...] = ()  # the name and the expression of each source
    radial_dimension: int = 0  # of a disk or ball with radial symmetry, and otherwise 0

    @property
    def names(self) -> list[str]:
        """The names of the definitions and of the data."""
        return [*(definition.name for definition in self.definitions), *dict(self.data)]


EMPTY_SCOPE = Scope()


class DefinitionError(ValueError):
    """The error for a mistake in the text of a `definition`, found while a formula is read."""

    def __init__(self, definition: Definition, cause: str) -> None:
        super().__init__(f"in the definition of {definition.name}: {cause}")
        self.definition, self.cause = definition, cause


@lru_cache(maxsize=1024)
def read_definition(head: str, text: str) -> Definition:
    """Return the definition under a key such as "gamma" or "f(a, b)", or raise `ValueError`."""
    match = re.fullmatch(r"\s*(\w+)\s*(?:\(\s*(\w+(?:\s*,\s*\w+)*)\s*\)\s*)?", head)
    if not match:
        is_cut = head.count("(") != head.count(")")
        hint = "; within { }, put quotes about a key or a formula that has a comma" * is_cut
        raise ValueError(f"{head[:40]!r} is no name, and no function such as f(s) or g(a, b){hint}")
    return Definition(match[1], tuple(re.findall(r"\w+", match[2] or "")), text)


def check_size(expression: Expression) -> None:
    """Raise `ValueError` if a tree has too many nodes, or is nested too deeply.

    A subtree counts as often as it occurs, so a few short definitions can make a huge tree.
    """
    unvisited = [(expression, 0)]
    for _ in range(limits.FORMULA_NODES):
        node, depth = unvisited.pop()
        if depth > limits.FORMULA_NESTING:
            raise ValueError(f"written out, it nests more than {limits.FORMULA_NESTING} operations")
        if isinstance(node, Call):
            unvisited += [(argument, depth + 1) for argument in node.arguments]
        if not unvisited:
            return
    raise too_large()


def too_large() -> ValueError:
    """Return the error for a formula that is too large once its definitions are written out."""
    return ValueError(
        f"written out, it has more than {limits.FORMULA_NODES:,} numbers, names and operations"
    )
