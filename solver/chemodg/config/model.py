"""The `model` section of a case: equations typed by the user, or the built-in model's parameters.

The built-in model is that of "the paper" (arXiv:2501.13216), for a cell density u, an attractant v
and a repellent w:

u_t = ∇·((u+1)^(n₁−1) ∇u) − χ ∇·(u (u+1)^(n₂−1) ∇v) + ξ ∇·(u (u+1)^(n₃−1) ∇w)
      + λ u^ρ − μ u^k − c |∇u|^γ

local:     τ v_t = Δv − a v + f₁(u)            τ w_t = Δw − d w + f₂(u)
nonlocal:      0 = Δv − mean f₁(u) + f₁(u)         0 = Δw − mean f₂(u) + f₂(u)
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from chemodg import limits
from chemodg.config.data import DataSource
from chemodg.config.domain import Domain
from chemodg.config.value_types import (
    AtLeastOne,
    ModelFormula,
    NonNegative,
    Number,
    Positive,
    Section,
    TensorText,
    Text,
)
from chemodg.errors import InputError, Problem
from chemodg.fem.symmetry import Symmetry
from chemodg.model.attraction_repulsion import attraction_repulsion_system
from chemodg.model.radial import without_cancelled_terms
from chemodg.model.system import System
from chemodg.parsing.definitions import EMPTY_SCOPE, Scope, read_definition
from chemodg.parsing.equations import read_equations, read_plain
from chemodg.parsing.formula import parse
from chemodg.parsing.names import parameter_values
from chemodg.symbolic.calculus import DERIVATIVES
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import AXES, Call, Expression, Name, call, names, operations
from chemodg.symbolic.tabulated import tabulated


@dataclass(frozen=True)
class Signal:
    """The coefficients of one chemical signal s (attractant or repellent) in the built-in model.

    The signal obeys τ s_t = diffusion·Δs − decay·s + f(u), and gives the cells the velocity
    sensitivity·(u+1)^(n−1) ∇s.
    """

    name: str
    tau: float
    diffusion: float
    decay: float
    sensitivity: float  # χ for v, −ξ for w
    n: float
    f: float | str
    parameters: dict[str, float]
    written_out: Expression | None = None  # f, if it may use definitions

    @property
    def expression(self) -> Expression:
        """The production rate f, in u and the parameters."""
        return self.written_out or parse(self.f).expression

    @property
    def zero_mean(self) -> bool:
        """Whether the signal solves a pure Neumann problem, and so is normalised to mean zero.

        The mean of the source f(u) is then subtracted, so that a solution exists.
        """
        return self.tau == 0 and self.decay == 0

    @cached_property
    def exponent(self) -> float | None:
        """The value of the parameter p if the signal's production rate is `u**p`, or else None."""
        match self.expression:
            case Call("^", (Name("u"), Name(power))):
                return self.parameters.get(power)
        return None

    def production(self, u: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the production rate f(u) at the densities `u`. The result may be `u` itself."""
        if self.exponent is not None:
            with np.errstate(all="ignore"):
                return u if self.exponent == 1 else np.power(u, self.exponent)
        values = np.asarray(evaluate(self.expression, {**self.parameters, "u": u}), dtype=float)
        return values if values.shape == u.shape else np.full_like(u, values)


class Model(Section):
    """The PDE system, as typed equations or as the parameters of the built-in chemotaxis model.

    The defaults give the minimal Keller–Segel model.
    """

    own: dict[str, ModelFormula] = Field(
        default_factory=dict, alias="parameters", max_length=limits.PARAMETERS
    )
    """Your own constants by name, for use in the model, initial data and boundary conditions."""
    definitions: dict[str, TensorText] = Field(default_factory=dict, max_length=limits.DEFINITIONS)
    """Named expressions, such as γ: exp(-v), and functions, such as f(s): s/(1 + s), for use in
    any formula."""
    equations: dict[str, Text] | None = Field(default=None, min_length=1, max_length=limits.FIELDS)
    """An equation for each field, under its name. These replace the built-in model."""
    kind: Literal["local", "nonlocal"] = "local"
    """Whether signals are concentrations (local) or deviations from their mean (nonlocal)."""
    tau: NonNegative = 1
    """τ, the signals' time constant; 0 makes them elliptic. It is 0 when nonlocal."""
    chi: NonNegative = 1
    """χ, the strength of attraction."""
    xi: NonNegative = 0
    """ξ, the strength of repulsion. With 0, w is not computed."""
    lambda_: NonNegative = Field(default=0, alias="lambda")
    """λ, the rate of growth."""
    rho: AtLeastOne = 1
    """ρ, the exponent of growth."""
    mu: NonNegative = 0
    """μ, the rate of death."""
    k: AtLeastOne = 2
    """The exponent of death."""
    c: NonNegative = 0
    """The strength of gradient damping."""
    gamma: AtLeastOne = 2
    """γ, the exponent of gradient damping."""
    n1: Number = 1
    """n₁, the exponent of diffusion."""
    n2: Number = 1
    """n₂, the exponent of attraction."""
    n3: Number = 1
    """n₃, the exponent of repulsion."""
    a: NonNegative = 1
    """The decay rate of v in the local model."""
    d: NonNegative = 1
    """The decay rate of w in the local model."""
    alpha: Positive = 1
    """α, the exponent in the default f₁."""
    beta: Positive = 1
    """β, the exponent in the default f₂."""
    f1: ModelFormula = "u**alpha"
    """f₁, the production of v: a formula in u and these parameters."""
    f2: ModelFormula = "u**beta"
    """f₂, the production of w: a formula in u and these parameters."""
    diffusion_u: Positive = 1
    """A factor on the diffusion of u."""
    diffusion_v: Positive = 1
    """A factor on the diffusion of v."""
    diffusion_w: Positive = 1
    """A factor on the diffusion of w."""

    # What the other sections of the case add to the meaning of formulas. See `within`.
    _setting: Scope = PrivateAttr(EMPTY_SCOPE)

    @field_validator("definitions")
    @classmethod
    def _normalise_heads(cls, given: dict[str, str]) -> dict[str, str]:
        """Return the definitions under keys that are spaced alike, such as "f(a, b)"."""
        definitions = {read_definition(head, text).head: text for head, text in given.items()}
        if len(definitions) < len(given):
            raise ValueError("a function is defined twice")
        return definitions

    @model_validator(mode="before")
    @classmethod
    def _nonlocal_signals_are_elliptic(cls, data: Any) -> Any:
        is_nonlocal = isinstance(data, dict) and data.get("kind") == "nonlocal"
        return {"tau": 0} | data if is_nonlocal else data

    @field_validator("tau")
    @classmethod
    def _tau_suits_kind(cls, tau: float, info: ValidationInfo) -> float:
        if tau > 0 and info.data.get("kind") == "nonlocal":
            raise ValueError("the nonlocal model has elliptic signals, so tau must be 0")
        return tau

    @model_serializer(mode="wrap")
    def _dump_applicable_keys(self, dump: Callable[[Self], dict[str, Any]]):  # type: ignore[no-untyped-def]
        """Serialise only the keys that apply: the typed equations, or the built-in model's keys."""
        keys = (
            *(["parameters"] if self.own else ()),
            *(["definitions"] if self.definitions else ()),
            *(["equations"] if self.is_typed else MODEL_KEYS),
        )
        return {key: value for key, value in dump(self).items() if key in keys}

    @property
    def is_typed(self) -> bool:
        """Whether the user wrote out the equations, instead of using the built-in model."""
        return self.equations is not None

    @property
    def scope(self) -> Scope:
        """The definitions and the data that formulas may use."""
        definitions = tuple(read_definition(*item) for item in self.definitions.items())
        return self._setting._replace(definitions=definitions) if definitions else self._setting

    def within(
        self,
        domain: Domain | None,
        sources: Mapping[str, DataSource],
        samples_centroids: bool = False,
    ) -> Self:
        """Return the model as part of a case, whose formulas may use its data and its symmetry.

        No data are read. If the domain is not known, the data are only names of functions of x.
        `samples_centroids` says that the engine takes a value for each cell of a fixed mesh.
        """
        axes = tuple(map(Name, AXES[: domain.dimension] if domain and domain.shape else AXES))
        data: dict[str, Expression] = dict.fromkeys(sources, axes[0])
        for name, source in sources.items():
            if domain:
                interpolant = source.interpolant(domain, name, samples_centroids)
                data[name] = tabulated(name, interpolant, axes)
        is_radial = domain and domain.is_round and Symmetry.of(domain.symmetry, len(axes)).is_a_line
        setting = Scope((), tuple(data.items()), len(axes) if is_radial else 0)
        if setting == self._setting:
            return self
        model = self.model_copy()
        model._setting = setting
        return model

    @property
    def constants(self) -> dict[str, float]:
        """The numeric values of the parameters that the user defines under `model.parameters`."""
        return parameter_values(self.own) if self.own else {}

    @property
    def parameters(self) -> dict[str, float]:
        """The values of all numeric parameters, built-in and user-defined, by config name."""
        built_in = () if self.is_typed else PARAMETERS
        return {key: getattr(self, _ATTRIBUTES[key]) for key in built_in} | self.constants

    def system(self, varying: Collection[str] = (), held: Collection[str] = ()) -> System:
        """Return the equations as a symbolic `System`, without boundary conditions.

        The system stays valid for other values of the parameters named in `varying`. The fields
        named in `held` have a Dirichlet or Robin condition, which determines their additive
        constant. Raise `InputError` for typed equations that cannot be parsed.
        """
        if self.equations:
            scope = self.scope
            system = System(read_equations(self.equations, self.own, scope), self.parameters)
            if not scope.radial_dimension:
                return system
            moving = {*varying, *(k for k, x in self.own.items() if varying and isinstance(x, str))}
            fixed = {name: x for name, x in system.parameters.items() if name not in moving}
            equations = (without_cancelled_terms(e, fixed) for e in system.equations)
            return replace(system, equations=tuple(equations))
        f1, f2 = (
            call(key, Name("u")) if key in varying else self.production(key) for key in ("f1", "f2")
        )
        return attraction_repulsion_system(
            self.parameters, self.kind == "local", f1, f2, varying, held
        )

    def production(self, key: str) -> Expression:
        """Return the built-in model's "f1" or "f2", written out, or raise `InputError`."""
        parameters = (*PARAMETERS, *self.own)
        try:
            rate = read_plain(getattr(self, key), ("u",), tuple("uvw"), parameters, self.scope)
            if self.definitions or self.scope.data:
                is_local = not operations(rate) & {*DERIVATIVES, "∂t", "∂r", "mean"}
                if not (is_local and names(rate) <= {"u", *parameters}):
                    raise ValueError(
                        "it may depend only on u and parameters; for more, type model.equations"
                    )
        except ValueError as error:
            raise InputError(Problem(f"model.{key}", str(error))) from None
        return rate

    @property
    def fields(self) -> list[str]:
        """The names of the unknown fields. The first is the cell density."""
        return list(self.equations or ("uvw" if self.xi > 0 else "uv"))

    @property
    def stored(self) -> list[str]:
        """The names of the fields that a snapshot saves.

        They are the unknowns and, if one is called u, `u_lumped`: its mass-lumped P1 projection.
        """
        return self.fields + ["u_lumped"] * ("u" in self.fields)

    @property
    def watched(self) -> list[str]:
        """The names of the fields that stop a run when they exceed `time.stop_above`."""
        return list(self.equations or "u")

    @property
    def signals(self) -> list[Signal]:
        """The built-in model's chemical signals: the attractant v, and the repellent w if ξ > 0."""
        a, d = (self.a, self.d) if self.kind == "local" else (0.0, 0.0)
        v = "v", self.tau, self.diffusion_v, a, self.chi, self.n2, self.f1, self.parameters
        w = "w", self.tau, self.diffusion_w, d, -self.xi, self.n3, self.f2, self.parameters
        signals = [Signal(*v, self.production("f1"))]
        return [*signals, Signal(*w, self.production("f2"))] if self.xi > 0 else signals

    @property
    def evolving(self) -> list[str]:
        """The names of the fields that have a time derivative, and so need initial data."""
        if self.is_typed:
            pairs = zip(self.fields, self.system().time_coefficients, strict=True)
            return [name for name, coefficient in pairs if coefficient]
        return self.fields if self.tau > 0 else ["u"]

    @property
    def unused(self) -> set[str]:
        """The built-in model's keys whose values have no effect, such as gamma when c = 0."""
        if self.is_typed:
            return set()
        unused = {"alpha", "beta"}
        for absent, keys in (
            (self.c == 0, {"gamma"}),
            (self.lambda_ == 0, {"rho"}),
            (self.mu == 0, {"k"}),
            (self.chi == 0, {"n2"}),
            (self.xi == 0, {"n3", "d", "f2", "diffusion_w"}),
            (self.kind == "nonlocal", {"a", "d"}),
        ):
            if absent:
                unused |= keys
        return unused.difference(*(names(signal.expression) for signal in self.signals))

    def replace(self, **values: float | str) -> Self:
        """Return a validated copy of the model with new values for the given parameters."""
        own = {key: values.pop(key, x) for key, x in self.own.items()}
        model = self.model_validate(self.model_dump() | {"parameters": own} | values)
        model._setting = self._setting
        return model


_ATTRIBUTES = {field.alias or name: name for name, field in Model.model_fields.items()}
# The config keys of the built-in model, and those of them that are numbers.
MODEL_KEYS = tuple(
    key for key in _ATTRIBUTES if key not in ("parameters", "definitions", "equations")
)
PARAMETERS = tuple(key for key in MODEL_KEYS if key not in ("kind", "f1", "f2"))
