"""What is read off the fields in the same way for every engine: quantities, peaks, profiles."""

from collections.abc import Callable
from functools import cached_property

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.engines.interface import Engine
from chemodg.mesh import lines
from chemodg.mesh.piecewise import Piecewise
from chemodg.parallel import Comm, on_root
from chemodg.results.quantities import Quantities

LEVEL = 0.1  # a density that varies by less than this share of its height has no peak


class Gauge:
    """Its methods are collective. Rank 0 gathers the fields, and only when they are asked for."""

    def __init__(self, case: Case, engine: Engine, comm: Comm) -> None:
        self.case, self.engine, self.comm = case, engine, comm
        self._mesh: tuple[Piecewise, Indices] | None = None

    def quantities(self, time: float) -> dict[str, float]:
        if not self.case.quantities:
            return {}
        return self._read(lambda solution: self._quantities.of(solution, time))

    def summit(self, name: str) -> list[float]:
        """Where a field, or one such as −u, is greatest; or nowhere, if it is nearly level."""

        def find(solution: Piecewise) -> list[float]:
            top, place = solution.peak(name)
            return [] if solution.signed(name).min() > (1 - LEVEL) * top else list(place.tolist())

        return self._read(find)

    def profile(self, name: str) -> tuple[Array, Array]:
        """Places and all fields: of a whole line, or else on a ray from the peak of this field."""
        fields, is_on_a_line = self.case.model.fields, self.is_on_a_line

        def find(solution: Piecewise) -> tuple[Array, Array]:
            if is_on_a_line:
                return lines.whole(solution, fields)
            ray = lines.through(solution.peak(name)[1], solution)
            distances = ray.graded(solution)
            return distances, ray.sample(solution, fields, distances)

        return self._read(find)

    @cached_property
    def is_on_a_line(self) -> bool:
        return self.case.symmetry(int(self.engine.facts()["dimension"])).is_a_line

    @cached_property
    def _quantities(self) -> Quantities:
        return Quantities(self.case)

    def _read[T](self, measure: Callable[[Piecewise], T]) -> T:
        fields = {name: field.gather(self.comm) for name, field in self.engine.fields().items()}

        def on_the_mesh() -> T:
            if self._mesh is None or self.case.needs.mesh == "base":
                points, nodes = self.engine.geometry()
                symmetry = self.case.symmetry(points.shape[1])
                self._mesh = Piecewise.of(points, nodes, {}, symmetry), nodes
            blank, nodes = self._mesh
            return measure(blank.holding(fields, nodes))

        return on_root(self.comm, on_the_mesh)
