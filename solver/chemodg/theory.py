"""What is known of a case: by the paper's theorems, the blow-up criterion that it quotes, and the
classical critical masses in 2D."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chemodg.config.case import Case, extensions
from chemodg.config.checks import check_radial
from chemodg.config.model import Model, Signal
from chemodg.config.system import system_of
from chemodg.model.classical import attraction

if TYPE_CHECKING:
    import xarray as xr


class Finding(NamedTuple):
    """The hypotheses of a theorem that a case does not meet."""

    unmet: list[str]

    @classmethod
    def of(cls, hypotheses: dict[str, bool]) -> Finding:
        return cls([text for text, holds in hypotheses.items() if not holds])

    @property
    def holds(self) -> bool:
        return not self.unmet

    def __str__(self) -> str:
        return "holds" if self.holds else f"does not apply: it needs {'; '.join(self.unmet)}"


def critical_gamma(model: Model, dimension: int) -> float:
    """max{1, d/(d+1)·(n₂+α), τ·d/(d+1)·(n₃+β)}, which γ must exceed. β counts only if w acts."""
    share = dimension / (dimension + 1)
    repulsion = share * (model.n3 + model.beta) if model.tau > 0 and model.xi > 0 else 0
    return max(1, share * (model.n2 + model.alpha), repulsion)


def boundedness(case: Case, dimension: int) -> Finding:
    """The paper's theorems on global bounded solutions, for the local and the nonlocal model.

    They are stated for ξ > 0. For ξ = 0 the paper applies the same condition, without w.
    Smoothness of the initial data, and of a domain from a file, is taken on trust.
    """
    m, least = case.model, critical_gamma(case.model, dimension)
    v, *repellent = m.signals
    return Finding.of(
        {
            "c > 0": m.c > 0,
            f"{least:.4g} < γ ≤ 2": m.c == 0 or least + 1e-12 < m.gamma <= 2,
            "χ, λ, μ > 0": min(m.chi, m.lambda_, m.mu) > 0,
            "ρ < k": m.rho < m.k,
            "τ = 0 or 1": m.tau in (0, 1),
            "a, d > 0": m.kind == "nonlocal" or all(signal.decay > 0 for signal in m.signals),
            "0 ≤ f₁(s) ≤ k₁(s+1)^α": _growth(v) <= m.alpha + 1e-3,
            "f₂(s) of the order of s^β": all(abs(_growth(w) - m.beta) < 1e-3 for w in repellent),
            "a smooth boundary": case.domain.shape not in ("rectangle", "box"),
        }
    )


def _growth(signal: Signal) -> float:
    """The exponent with which f grows at infinity; inf if f is anywhere negative or not finite."""
    values = signal.production(np.r_[0, np.logspace(-6, 16, 221)])
    if not np.all(np.isfinite(values) & (values >= 0)):
        return np.inf
    return float(np.log10(values[-1] / values[-41]) / 4) if values[-1] and values[-41] else 0.0


def mass_bound(model: Model, volume: float, mass: float) -> float | None:
    """max{∫u₀, (λ/μ·|Ω|^(k−ρ))^(1/(k−ρ))}, if μ > 0 and ρ < k. Without growth it is ∫u₀."""
    if model.lambda_ == 0:
        return mass
    if model.mu == 0 or model.rho >= model.k:
        return None
    with np.errstate(over="ignore"):
        return max(
            mass, volume * float(np.power(model.lambda_ / model.mu, 1 / (model.k - model.rho)))
        )


def blow_up_criterion(case: Case, dimension: int, volume: float, mass: float) -> Finding:
    """The criterion quoted for the paper's Test 3: some data of this mass blow up.

    It is checked in 2D only, where its factor d/2 is 1.
    """
    m, bound = case.model, mass_bound(case.model, volume, mass)
    return Finding.of(
        {
            "the nonlocal model on a disk": m.kind == "nonlocal"
            and dimension == 2
            and case.domain.shape != "rectangle",
            "c = 0": m.c == 0,
            "χ, ξ, λ, μ > 0": min(m.chi, m.xi, m.lambda_, m.mu) > 0,
            "n₂ = n₃ > 0": m.n2 == m.n3 > 0,
            "ρ = 1 < k": m.rho == 1 < m.k,
            "α > β": m.alpha > m.beta,
            "f₁ = u^α and f₂ = u^β": all(
                abs(_growth(signal) - power) < 1e-3
                for signal, power in zip(m.signals, (m.alpha, m.beta), strict=False)
            ),
            "n₂ + α > max(n₁, 0) + k": m.n2 + m.alpha > max(m.n1, 0) + m.k,
            "∫u₀ ≥ |Ω| (λ/μ)^(1/(k−1))": bound is None or mass >= bound,
        }
    )


def is_of_the_paper(case: Case) -> bool:
    return not extensions(case.model, case.domain, case.boundary).keys() - {"domain.symmetry"}


def critical_mass(case: Case, dimension: int, mass: float) -> dict[str, str | float]:
    """Of the minimal model in 2D, however it is typed: `critical_mass`, and what that implies.

    A peak needs χ∫u > 8π, in units in which the other constants are 1. On the boundary it needs
    its share of the full angle: 4θ in a corner of angle θ. Radial data collapse only at the centre.
    """
    if dimension != 2 or not (unit := attraction(system_of(case))):
        return {}
    domain = case.domain
    if domain.file:  # whose corners are not known
        least, name, data = 4 * math.pi, "4π", "on a smooth domain, and 4θ with a corner of θ < π"
    elif not domain.is_round:
        least, name, data = 2 * math.pi, "2π", "in a rectangle"
    elif any(check_radial(case.model, domain, case.initial)):
        least, name, data = 4 * math.pi, "4π", "in a disk"
    else:
        least, name, data = 8 * math.pi, "8π", "for radial data"
    share = unit * mass / least
    outcome = "below it, so the solution stays bounded"
    outcome += " if no corner lowers it" if domain.file else ""
    outcome = "above it, where some data blow up" if share > 1 else outcome
    outcome = "too near to it to tell" if abs(share - 1) < 1e-3 else outcome
    scaled = name if unit == 1 else f"{name}/{unit:.4g}"
    words = f"the critical mass is {scaled} = {least / unit:.4g} {data}; {mass:.4g} is {outcome}"
    return {"mass_criterion": words} | ({} if domain.file else {"critical_mass": least / unit})


def findings(case: Case, dimension: int, volume: float, mass: float) -> dict[str, str | float]:
    """The paper's problem has `theorem`, and perhaps `mass_bound` and `blow_up_criterion`."""
    found = critical_mass(case, dimension, mass)
    if not is_of_the_paper(case):
        return found
    found["theorem"] = str(boundedness(case, dimension))
    if (bound := mass_bound(case.model, volume, mass)) is not None:
        found["mass_bound"] = bound
    if dimension == 2 and case.model.kind == "nonlocal":
        found["blow_up_criterion"] = str(blow_up_criterion(case, dimension, volume, mass))
    return found


def bears_on(case: Case, dimension: int) -> bool:
    """Whether the paper's theorem does: all of its hypotheses hold, but perhaps that on γ."""
    return is_of_the_paper(case) and all("γ" in text for text in boundedness(case, dimension).unmet)


def statements(case: Case, dimension: int, found: Mapping[str, Any]) -> Iterator[str]:
    """Those of the `findings` whose hypotheses fit the case."""
    if bears_on(case, dimension):
        yield f"the theorem on boundedness {found['theorem']}"
    if "mass_bound" in found and case.model.lambda_:
        yield f"the mass stays below about {found['mass_bound']:.3g}"
    if found.get("blow_up_criterion") == "holds":
        yield "the criterion for blow-up holds"
    if "mass_criterion" in found:
        yield found["mass_criterion"]


def summary(case: Case, history: xr.Dataset) -> dict[str, str | float]:
    facts = history.attrs
    return findings(case, int(facts["dimension"]), facts["volume"], float(history["mass"][0]))
