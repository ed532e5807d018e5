"""The values of a case's `output.quantities`, from its fields at one time."""

import math
from functools import cache

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.system import probes_of, system_of
from chemodg.mesh.cells import Samples
from chemodg.mesh.lagrange import resample
from chemodg.mesh.piecewise import Piecewise
from chemodg.mesh.survey import survey
from chemodg.model.arithmetic import TINY, evaluate
from chemodg.model.calculus import expanded
from chemodg.model.expressions import (
    AXES,
    RADIUS,
    REDUCTIONS,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    grad,
    local_names,
    parts,
)
from chemodg.model.posing import levels_in

SHARE = 0.1  # of the accuracy, that the quadrature of an integral may use up


class Quantities:
    def __init__(self, case: Case) -> None:
        system, dimension = system_of(case), survey(case.domain).dimension
        self.fields, self.parameters = system.fields, case.model.parameters
        self.formulas = {
            name: expanded(formula, self.fields, dimension)
            for name, formula in case.quantity_formulas.items()
        }
        self.nonnegative = {equation.field for equation in system.equations if equation.nonnegative}
        self.tolerance = SHARE * case.scheme.accuracy
        self.symmetry, self.probes = case.symmetry(dimension), probes_of(case, system)
        self.copies = cache(self._copies)

    def of(self, solution: Piecewise, time: float) -> dict[str, float]:
        """NaN stands for a value that is not finite, which is no reason to end a run."""
        known, reduced = self.parameters | {TIME: time}, dict[Expression, Number]()
        solution = solution if _is_on_cells(solution) else solution.fine()
        for name, formula in self.formulas.items():
            worked_out = self._worked_out(formula, solution, known, reduced)
            known[name] = np.asarray(evaluate(worked_out, known)).item()
        return {k: known[k] if math.isfinite(known[k]) else math.nan for k in self.formulas}

    def _worked_out(
        self,
        part: Expression,
        solution: Piecewise,
        known: dict[str, float],
        reduced: dict[Expression, Number],
    ) -> Expression:
        """With a number for each integral, mean and maximum, which is kept in `reduced`."""
        if not isinstance(part, Call):
            return part
        arguments = tuple(self._worked_out(a, solution, known, reduced) for a in part.arguments)
        if part.operation not in REDUCTIONS:
            return Call(part.operation, arguments)
        if part not in reduced:
            reduced[part] = Number(self._reduce(part, arguments[0], solution, known))
        return reduced[part]

    def _reduce(
        self, whole: Call, inner: Expression, solution: Piecewise, known: dict[str, float]
    ) -> float:
        copies = self.copies(whole.arguments[0])

        def function(part: Piecewise, samples: Samples) -> Array:
            values, shape = self._values(inner, part, samples), samples.places.shape[1:]
            found = np.full(shape, -np.inf if whole.operation == "maximum" else 0.0)
            for turn, share in copies:
                own = np.broadcast_to(
                    evaluate(inner, {**known, **_turned(values, turn)}), found.size
                )
                own = own.reshape(shape)
                found = (
                    np.maximum(found, own) if whole.operation == "maximum" else found + share * own
                )
            return found

        is_on_cells = _is_on_cells(solution)
        if whole.operation == "maximum":
            if not is_on_cells:
                return solution.summit(function)[0]
            is_stepped = self.fields[0] in local_names(inner)
            samples = solution.cells.gauss(1) if is_stepped else solution.cells.lattice(1)
            return float(function(solution, samples).max())
        total = (
            solution.on_cells(function, 1).sum()
            if is_on_cells
            else solution.integral(function, self.tolerance)
        )
        return float(total / (solution.volume if whole.operation == "mean" else 1))

    def _values(self, formula: Expression, part: Piecewise, samples: Samples) -> dict[str, Array]:
        """What the formula needs, along one axis for all the samples."""
        values: dict[str, Array] = {"@": samples.places.reshape(3, -1)}
        guarded = self.nonnegative & _guarded(formula)
        for name in local_names(formula).intersection(self.fields):
            values[name] = resample(part.fields[name], samples.points).ravel()
            if grad(Name(name)) in parts(formula):
                values[f"∇{name}"] = samples.gradients(part.smooth(name)).reshape(3, -1)
                values[f"∇{name}"] *= (values[name] > 0) | (name not in guarded)
            values[name] = np.maximum(values[name], TINY) if name in guarded else values[name]
        return values

    def _copies(self, formula: Expression) -> list[tuple[Array | None, float]]:
        """A formula that lacks the run's symmetry is taken all the way round."""
        others = dict.fromkeys(self.formulas, 1.0)
        turns = self.symmetry.turns()
        if all(self.probes.is_symmetric(formula, turn, others) for turn in turns):
            return [(None, 1.0)]
        return list(self.symmetry.orbit())


def _is_on_cells(solution: Piecewise) -> bool:
    """A density that is constant on each cell stands for its value at the centroid."""
    return any(values.shape[1] == 1 for values in solution.fields.values())


def _turned(values: dict[str, Array], turn: Array | None) -> dict[str, Array]:
    if turn is not None:
        values = {name: turn @ x if x.ndim == 2 else x for name, x in values.items()}
    radii = np.sqrt(np.einsum("ij,ij->j", values["@"], values["@"]))
    return values | dict(zip(AXES, values["@"], strict=True)) | {RADIUS: radii}


def _guarded(formula: Expression) -> set[str]:
    """The names in a logarithm, a denominator or a fractional power, where no undershoot may go."""
    found: set[str] = set()
    for part in parts(formula):
        match part:
            case Call("^", (_, Number(power))) if power >= 0 and power.is_integer():
                pass
            case Call("log" | "ln" | "log10" | "sqrt" | "^", (inner, *_)) | Call("/", (_, inner)):
                found |= levels_in(inner)
    return found
