"""Measure any engine's solution: user-defined quantities, peak positions, values along a line."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.engines.interface import Engine
from chemodg.fem import lines
from chemodg.fem.piecewise import Piecewise
from chemodg.parallel import Comm, on_root
from chemodg.results.quantities import Quantities

NEARLY_UNIFORM = 0.1  # a field that varies by less than this fraction of its maximum has no peak


class NodalFields(NamedTuple):
    """A mesh as `Engine.geometry` gives it, and the model's fields at its nodes, in their order.

    A field that is constant on each cell is replaced by its continuous projection.
    """

    points: Array
    nodes: Indices  # the same object for as long as the mesh is the same
    fields: list[Array]


class Measurement:
    """Measurements of an engine's current solution.

    All MPI ranks must call the methods. Rank 0 gathers the fields, only when a measurement needs
    them.
    """

    def __init__(self, case: Case, engine: Engine, comm: Comm) -> None:
        self.case = case
        self.engine = engine
        self.comm = comm
        self._mesh: tuple[Piecewise, Indices] | None = None

    def quantities(self, time: float) -> dict[str, float]:
        """Return the values, by name, of the case's user-defined output quantities at `time`."""
        if not self.case.quantities:
            return {}
        return self.read(lambda solution: self._quantities.of(solution, time))

    def magnitudes_of_quantities(self, time: float) -> dict[str, float]:
        """Return the values of the user's quantities at `time` if none of their terms cancelled."""
        if not self.case.quantities:
            return {}
        return self.read(lambda solution: self._quantities.magnitudes(solution, time))

    def peak_location(self, name: str) -> list[float]:
        """Return the coordinates of a field's maximum, or [] if the field is nearly uniform.

        A name with a minus sign, such as "−u", asks for the field's minimum.
        """

        def find(solution: Piecewise) -> list[float]:
            maximum, position = solution.peak(name)
            if solution.signed(name).min() > (1 - NEARLY_UNIFORM) * maximum:
                return []
            return list(position.tolist())

        return self.read(find)

    def profile(self, name: str) -> tuple[Array, Array]:
        """Return coordinates along a line, and all fields there with the shape (fields, points).

        A one-dimensional mesh is sampled whole. On any other, the line is a ray from the peak of
        the field `name`, and the coordinates are distances from that peak.
        """
        fields = self.case.model.fields
        is_on_a_line = self.is_on_a_line

        def find(solution: Piecewise) -> tuple[Array, Array]:
            if is_on_a_line:
                return lines.whole(solution, fields)
            ray = lines.through(solution.peak(name)[1], solution)
            distances = ray.graded(solution)
            return distances, ray.sample(solution, fields, distances)

        return self.read(find)

    @cached_property
    def is_on_a_line(self) -> bool:
        """Whether the engine's mesh is one-dimensional: an interval or a radius."""
        return self.case.symmetry(int(self.engine.facts()["dimension"])).is_a_line

    @cached_property
    def _quantities(self) -> Quantities:
        return Quantities(self.case)

    def read[T](self, measure: Callable[[Piecewise], T]) -> T:
        """Gather the solution on rank 0, and return `measure(solution)` on all ranks."""
        fields = {name: field.gather(self.comm) for name, field in self.engine.fields().items()}

        def on_the_mesh() -> T:
            points, nodes = self._geometry()
            if self._mesh is None or nodes is not self._mesh[1]:
                symmetry = self.case.symmetry(points.shape[1])
                self._mesh = Piecewise.of(points, nodes, {}, symmetry), nodes
            return measure(self._mesh[0].holding(fields, nodes))

        return on_root(self.comm, on_the_mesh)

    def read_nodal[T](self, measure: Callable[[NodalFields], T]) -> T:
        """Do as `read` does, with the values at the nodes, which cost less on a large mesh."""
        fields = self.engine.fields()
        smooth = (fields.get(f"{name}_lumped", fields[name]) for name in self.case.model.fields)
        gathered = [field.gather(self.comm) for field in smooth]
        return on_root(self.comm, lambda: measure(NodalFields(*self._geometry(), gathered)))

    def _geometry(self) -> tuple[Array, Indices]:
        """Return the engine's mesh. A fixed one is asked for only once."""
        return self.engine.geometry() if self.case.traits.refines_mesh else self._fixed_geometry

    @cached_property
    def _fixed_geometry(self) -> tuple[Array, Indices]:
        return self.engine.geometry()
