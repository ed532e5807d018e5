"""Where each unknown is in a state vector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from chemodg.arrays import Array


@dataclass(frozen=True)
class StateLayout:
    """A state holds the nodal values of one field after another, and then the scalar unknowns.

    The scalar unknowns are the Lagrange multipliers of the constraints that a field has mean 0.
    A right-hand side has the same layout, with an entry for each equation.
    """

    field_count: int
    node_count: int
    scalar_count: int = 0

    @property
    def size(self) -> int:
        """The length of a state."""
        return self._value_count + self.scalar_count

    def fields(self, y: Array) -> Array:
        """Return a view of the nodal values in a state, as (fields, nodes)."""
        return y[: self._value_count].reshape(self.field_count, self.node_count)

    def scalars(self, y: Array) -> Array:
        """Return a view of the scalar unknowns in a state."""
        return y[self._value_count :]

    def state(self, fields: ArrayLike, scalars: ArrayLike = 0.0) -> Array:
        """Return a new state with these nodal values and scalars, each of which may broadcast."""
        y = np.empty(self._value_count + self.scalar_count)
        self.fields(y)[:], y[self._value_count :] = fields, scalars
        return y

    @cached_property
    def _value_count(self) -> int:
        return self.field_count * self.node_count
