"""The demands of a run's given functions on each of its steps, as rank 0 decides them."""

from collections.abc import Callable

from chemodg.config.case import Case
from chemodg.engines.adaptive.initial_mesh import Projection
from chemodg.engines.adaptive.resolution import Notice, Resolver
from chemodg.engines.interface import BudgetExhausted
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.parallel import Comm, on_root


class GivenInTime:
    """The given functions of t in a run, with what the set-up left unresolved.

    All ranks must call its methods together, and get the same results.
    """

    def __init__(self, case: Case, initial: Projection, comm: Comm) -> None:
        functions, forest = initial.functions_of_time, initial.space.forest
        self.resolver = on_root(comm, lambda: Resolver(functions, case, forest))
        self.comm, self.exhausted, self.from_set_up = comm, initial.exhausted, initial.unresolved
        self.moves = any(function.varies_in_space for function in self.resolver.functions)

    @property
    def unresolved(self) -> list[Notice]:
        """The time from which each formula is unresolved, if it is, with a sentence on that."""
        return self.from_set_up + self.resolver.notices

    def shortened(self, space: FunctionSpace, now: float, step: float) -> float:
        """Return a time step from `now`, at most `step`, that resolves the functions in time."""
        if not self.resolver.functions:
            return step
        return self._decided(lambda: self.resolver.shortened(space.forest, now, step))

    def refined(self, space: FunctionSpace, start: float, stop: float) -> FunctionSpace:
        """Return the space itself, or a refinement if the functions need one between these times.

        Raises `BudgetExhausted` if a formula needs too many unknowns, now or at the set-up.
        """
        if self.exhausted:
            raise BudgetExhausted(self.exhausted)
        if not self.moves:
            return space

        def refine() -> list | str:
            try:
                refined = self.resolver.refined(space, start, stop)
            except BudgetExhausted as reason:
                return str(reason)
            return [] if refined is space else [getattr(refined.forest, a) for a in Forest.ARRAYS]

        arrays = self._decided(refine)
        if isinstance(arrays, str):
            raise BudgetExhausted(arrays)
        return FunctionSpace(Forest(space.forest.base, *arrays), space.element) if arrays else space

    def _decided[T](self, decide: Callable[[], T]) -> T:
        """Return the result of `decide` on rank 0, and share what it found to be unresolved."""
        resolver = self.resolver
        result, resolver.unresolved_from = on_root(
            self.comm, lambda: (decide(), resolver.unresolved_from)
        )
        return result
