"""Formulas in the model's parameters, such as `upper: [L]`, in the sections `domain` and `time`.

Those sections hold only numbers, so the code that reads them need not know of parameters. The case
keeps the formulas beside them, and evaluates these again whenever a copy gets other parameters.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import ModelWrapValidatorHandler, PrivateAttr, model_validator

from chemodg import limits
from chemodg.config.model import Model
from chemodg.config.validation import validate
from chemodg.config.value_types import COORDINATES, Section
from chemodg.errors import InputError, Problem
from chemodg.parsing.formula import parse
from chemodg.parsing.ranges import expand_ranges
from chemodg.symbolic.evaluation import evaluate_exactly
from chemodg.symbolic.expressions import substitute
from chemodg.symbolic.printing import InputPrinter

# The keys whose values may use parameters, by section.
KEYS = {
    "domain": ("radius", "lower", "upper", "size"),
    "time": ("end", "step", "snapshots", "stop_above"),
}


class Evaluation:
    """The values of `domain` and `time` in an unvalidated case, for the parameters of a `model`.

    `data` is the case with numbers in place of the formulas in parameters. `formulas` holds what
    was written in those places, by dotted key, and `used` the parameters that each names. A section
    is among `failed` if it has one of the `problems`, or if it has names and `model` is None, as
    for a model that is itself invalid.
    """

    def __init__(self, data: Mapping[str, Any], model: Model | None) -> None:
        self.data = dict(data)
        self.formulas: dict[str, Any] = {}
        self.used: dict[str, set[str]] = {}
        self.problems: list[Problem] = []
        self.failed: set[str] = set()
        self._model = model
        for section, keys in KEYS.items():
            if isinstance(given := data.get(section), dict):
                values = {k: self._of_key(section, k, given[k]) for k in keys if k in given}
                self.data[section] = given | values
        if end := self.formulas.get("time.end"):  # a count of snapshots follows the end time
            self.formulas["time.snapshots"] = data["time"].get("snapshots", [0, end])

    def _of_key(self, section: str, key: str, written: Any) -> Any:
        """Return the value of one key, and record its formula or its mistake."""
        path, used = f"{section}.{key}", set[str]()
        try:
            value = self._evaluated(written, key, used)
        except ValueError as error:
            if not used:
                return written  # the section's own validation reports this mistake
            self.failed.add(section)
            if isinstance(error, InputError):
                self.problems += error.problems
            elif self._model:
                self.problems.append(Problem(path, str(error)))
            return written
        if not used:
            return written
        self.formulas[path], self.used[path] = written, used
        return value

    def _evaluated(self, written: Any, key: str, used: set[str]) -> Any:
        """Return a value of `key` with each formula in it evaluated, and add their names to `used`.

        The value may be a list, a mapping or a range of formulas. `size` stays a formula if it
        depends on the coordinates.
        """
        if isinstance(written, dict):
            return {name: self._evaluated(item, "", used) for name, item in written.items()}
        if key == "snapshots" and isinstance(written, str | list):
            written = expand_ranges(written, limits.SNAPSHOTS, lambda x: self._number(x, used))
        if isinstance(written, list):
            return [self._evaluated(item, "", used) for item in written]
        if not isinstance(written, str) or (key == "step" and written.lower() == "auto"):
            return written
        if key == "size" and parse(written).names & set(COORDINATES):
            values = self._parameters(written, used, COORDINATES)
            return InputPrinter().text(substitute(parse(written).expression, values))
        return self._number(written, used)

    def _number(self, text: str, used: set[str]) -> float:
        """Return the finite value of a formula in the parameters, or raise `ValueError`."""
        values = self._parameters(text, used)
        number = evaluate_exactly(parse(text).expression, values)
        if not math.isfinite(number):
            at = ", ".join(f"{name} = {x:g}" for name, x in values.items())
            raise ValueError(f"{text.strip()} is not a finite number{at and f' at {at}'}")
        return number

    def _parameters(
        self, text: str, used: set[str], variables: tuple[str, ...] = ()
    ) -> dict[str, float]:
        """Return the values of a formula's names other than `variables`, and add those to `used`.

        Raises `ValueError` if one is no parameter.
        """
        formula = parse(text)
        names = sorted(formula.names - set(variables))
        used.update(names)
        parameters = self._model.parameters if names and self._model else {}
        formula.require_names([*variables, *parameters])
        return {name: parameters[name] for name in names}


class Parametric(Section):
    """The base class of a case, whose sections `domain` and `time` follow its model's parameters.

    A copy with another model has those sections evaluated again, and raises `InputError` if they
    are then invalid. A copy with a new value for one of their keys forgets that key's formula.
    """

    model: Model = Model()
    _formulas: dict[str, Any] = PrivateAttr({})
    _used: dict[str, set[str]] = PrivateAttr({})

    @model_validator(mode="wrap")
    @classmethod
    def _evaluate(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """Validate a case from plain data, such as a stored run's, that may hold formulas."""
        if not isinstance(data, dict) or not Evaluation(data, None).failed:
            return handler(data)
        evaluation = Evaluation(data, Model.model_validate(data.get("model", {})))
        if evaluation.problems:
            raise InputError(*evaluation.problems)
        return handler(evaluation.data).remembering(evaluation)

    @property
    def formulas(self) -> dict[str, Any]:
        """The values in `domain` and `time` that use parameters, as written, by dotted key."""
        return dict(self._formulas)

    @property
    def parameters_in_formulas(self) -> set[str]:
        """The names of the parameters that `domain` and `time` use."""
        return {name for path in self._formulas for name in self._used.get(path, ())}

    def remembering(self, evaluation: Evaluation) -> Self:
        """Store the formulas from which this new case's numbers came, and return the case."""
        self._formulas, self._used = evaluation.formulas, evaluation.used
        return self

    def with_fixed(self, section: str) -> Self:
        """Return a copy in which one section keeps its values, whatever the parameters become."""
        copy = self.model_copy()
        copy._formulas = {k: x for k, x in self._formulas.items() if k.split(".")[0] != section}
        return copy

    def with_formulas(self, sections: dict[str, Any]) -> dict[str, Any]:
        """Return the case's `sections`, as plain data, with the formulas in place of numbers."""
        for path, written in self._formulas.items():
            section, key = path.split(".")
            sections = sections | {section: sections[section] | {key: written}}
        return sections

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with the sections in `update` replaced, which are not validated."""
        copy = super().model_copy(update=update, deep=deep)
        if not self._formulas:
            return copy
        copy._formulas = {k: x for k, x in self._formulas.items() if copy._at(k) == self._at(k)}
        return copy if copy.model is self.model else copy._evaluated_again()

    def _at(self, path: str) -> Any:
        """Return the value of a dotted key."""
        section, key = path.split(".")
        return getattr(getattr(self, section), key)

    def _evaluated_again(self) -> Self:
        """Return a copy whose formulas have been evaluated for its present parameters."""
        given = {name: getattr(self, name).model_dump(exclude_unset=True) for name in KEYS}
        evaluation = Evaluation(self.with_formulas(given), self.model)
        problems = evaluation.problems
        sections = {
            name: validate(type(getattr(self, name)), evaluation.data[name], name, Path(), problems)
            for name in KEYS
            if name not in evaluation.failed
        }
        if problems:
            raise InputError(*problems)
        return super().model_copy(update=sections)
