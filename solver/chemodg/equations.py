"""A model's equations as text, with its values, and without the terms that vanish."""

from collections.abc import Collection, Iterator

from chemodg.config.model import Model
from chemodg.config.spelling import symbol
from chemodg.model.printing import lines


def equations(model: Model, symbolic: Collection[str] = ()) -> Iterator[str]:
    """The `symbolic` parameters keep their names."""
    system = model.system(varying=symbolic)
    return lines(system.with_numbers(system.parameters.keys() - set(symbolic)), symbol)
