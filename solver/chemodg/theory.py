"""Check which known results on boundedness and blow-up apply to a case.

The results are the boundedness theorems and the mass bound of "the paper" (arXiv:2501.13216), the
blow-up criterion that it quotes, and the classical critical masses of the Keller–Segel model in 2D.
The symbols are those of the equations in `chemodg.config.model`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chemodg.config.case import Case, extensions
from chemodg.config.model import Model, Signal
from chemodg.model.keller_segel import effective_sensitivity
from chemodg.study.checks import check_radial
from chemodg.study.system import system_of

if TYPE_CHECKING:
    import xarray as xr


class HypothesisCheck(NamedTuple):
    """The result of checking a theorem's hypotheses: `unmet` lists those that a case violates."""

    unmet: list[str]

    @classmethod
    def of(cls, hypotheses: dict[str, bool]) -> HypothesisCheck:
        """Return the result for a mapping from each hypothesis's text to whether it holds."""
        return cls([text for text, holds in hypotheses.items() if not holds])

    @property
    def holds(self) -> bool:
        return not self.unmet

    def __str__(self) -> str:
        return "holds" if self.holds else f"does not apply: it needs {'; '.join(self.unmet)}"


def critical_gamma(model: Model, dimension: int) -> float:
    """Return the value that γ, in the damping term −c|∇u|^γ, must exceed to ensure boundedness.

    The value is max{1, d/(d+1)·(n₂+α), d/(d+1)·(n₃+β)} in dimension d. n₂ and n₃ are the exponents
    in the attraction and repulsion terms, and the attractant and repellent are produced like u^α
    and u^β. The last term counts only if there is repulsion and the signals are parabolic.
    """
    factor = dimension / (dimension + 1)
    repulsion = factor * (model.n3 + model.beta) if model.tau > 0 and model.xi > 0 else 0
    return max(1, factor * (model.n2 + model.alpha), repulsion)


def boundedness(case: Case, dimension: int) -> HypothesisCheck:
    """Check a case against the hypotheses of the boundedness theorems of arXiv:2501.13216.

    The result lists the unmet hypotheses. There is one theorem for the local and one for the
    nonlocal model. Both are stated for a repulsion strength ξ > 0. For ξ = 0 the paper applies the
    same condition without the repellent w. The initial data, and a domain from a file, are assumed
    to be smooth.
    """
    m, least_gamma = case.model, critical_gamma(case.model, dimension)
    v, *repellent = m.signals
    return HypothesisCheck.of(
        {
            "c > 0": m.c > 0,
            f"{least_gamma:.4g} < γ ≤ 2": m.c == 0 or least_gamma + 1e-12 < m.gamma <= 2,
            "χ, λ, μ > 0": min(m.chi, m.lambda_, m.mu) > 0,
            "ρ < k": m.rho < m.k,
            "τ = 0 or 1": m.tau in (0, 1),
            "a, d > 0": m.kind == "nonlocal" or all(signal.decay > 0 for signal in m.signals),
            "0 ≤ f₁(s) ≤ k₁(s+1)^α": _growth_exponent(v) <= m.alpha + 1e-3,
            "f₂(s) of the order of s^β": all(
                abs(_growth_exponent(w) - m.beta) < 1e-3 for w in repellent
            ),
            "a smooth boundary": case.domain.shape not in ("rectangle", "box"),
        }
    )


def _growth_exponent(signal: Signal) -> float:
    """Estimate the exponent p for which a signal's production rate f(u) grows like u^p as u → ∞.

    The estimate is the log-log slope of f between u = 1e12 and 1e16. Return inf if f is negative or
    not finite at any sampled u ≥ 0.
    """
    values = signal.production(np.r_[0, np.logspace(-6, 16, 221)])
    if not np.all(np.isfinite(values) & (values >= 0)):
        return np.inf
    return float(np.log10(values[-1] / values[-41]) / 4) if values[-1] and values[-41] else 0.0


def mass_bound(model: Model, volume: float, mass: float) -> float | None:
    """Return an upper bound on ∫u for all time, given the domain's volume and the initial mass.

    The density u has the source λ u^ρ − μ u^k on the domain Ω. The bound is ∫u₀ without growth (λ =
    0), and max{∫u₀, (λ/μ·|Ω|^(k−ρ))^(1/(k−ρ))} if μ > 0 and ρ < k. Otherwise no bound is known, and
    the result is None.
    """
    if model.lambda_ == 0:
        return mass
    if model.mu == 0 or model.rho >= model.k:
        return None
    with np.errstate(over="ignore"):
        return max(
            mass, volume * float(np.power(model.lambda_ / model.mu, 1 / (model.k - model.rho)))
        )


def blow_up_criterion(case: Case, dimension: int, volume: float, mass: float) -> HypothesisCheck:
    """Check a case against the blow-up criterion that arXiv:2501.13216 quotes for its Test 3.

    The result lists the unmet hypotheses. If there are none, some initial data with the given
    `mass` blow up in finite time. Only 2D cases can meet them.
    """
    m, bound = case.model, mass_bound(case.model, volume, mass)
    return HypothesisCheck.of(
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
                abs(_growth_exponent(signal) - power) < 1e-3
                for signal, power in zip(m.signals, (m.alpha, m.beta), strict=False)
            ),
            "n₂ + α > max(n₁, 0) + k": m.n2 + m.alpha > max(m.n1, 0) + m.k,
            "∫u₀ ≥ |Ω| (λ/μ)^(1/(k−1))": bound is None or mass >= bound,
        }
    )


def is_paper_problem(case: Case) -> bool:
    """Return whether a case poses the problem that the theorems of arXiv:2501.13216 are about.

    That is the built-in model with no-flux boundary conditions in 2D or 3D. A symmetry reduction is
    allowed, because it leaves the problem unchanged.
    """
    return not extensions(case.model, case.domain, case.boundary).keys() - {"domain.symmetry"}


def critical_mass(case: Case, dimension: int, mass: float) -> dict[str, str | float]:
    """Compare the initial `mass` with the critical mass of the minimal Keller–Segel model in 2D.

    Return a sentence under "mass_criterion" and, unless the domain comes from a file, the value
    under "critical_mass". The model is also recognised in typed equations. For any other model or
    dimension the result is empty.

    With the chemotactic sensitivity χ, and in units in which the other constants are 1, blow-up at
    an interior point needs χ∫u > 8π. At a boundary point with interior angle θ it needs χ∫u > 4θ.
    Radially symmetric data can blow up only at the centre.
    """
    if dimension != 2 or not (strength := effective_sensitivity(system_of(case))):
        return {}
    domain = case.domain
    if domain.file:  # its corners are not known
        multiple, setting = 4, "on a smooth domain, and 4θ with a corner of θ < π"
    elif not domain.is_round:
        multiple, setting = 2, "in a rectangle"
    elif any(check_radial(case.model, domain, case.initial)):  # the case is not radially symmetric
        multiple, setting = 4, "in a disk"
    else:
        multiple, setting = 8, "for radial data"
    critical = multiple * math.pi / strength
    ratio = strength * mass / (multiple * math.pi)
    if abs(ratio - 1) < 1e-3:
        outcome = "too near to it to tell"
    elif ratio > 1:
        outcome = "above it, where some data blow up"
    else:
        outcome = "below it, so the solution stays bounded"
        if domain.file:
            outcome += " if no corner lowers it"
    formula = f"{multiple}π" if strength == 1 else f"{multiple}π/{strength:.4g}"
    sentence = f"the critical mass is {formula} = {critical:.4g} {setting}; {mass:.4g} is {outcome}"
    return {"mass_criterion": sentence} | ({} if domain.file else {"critical_mass": critical})


def findings(case: Case, dimension: int, volume: float, mass: float) -> dict[str, str | float]:
    """Return what theory says about a case, given the domain's volume and the initial mass.

    The result has the entries of `critical_mass`. For the problem of arXiv:2501.13216 it also has
    "theorem" (whether the boundedness theorem holds) and, where they apply, "mass_bound" and
    "blow_up_criterion".
    """
    results = critical_mass(case, dimension, mass)
    if not is_paper_problem(case):
        return results
    results["theorem"] = str(boundedness(case, dimension))
    if (bound := mass_bound(case.model, volume, mass)) is not None:
        results["mass_bound"] = bound
    if dimension == 2 and case.model.kind == "nonlocal":
        results["blow_up_criterion"] = str(blow_up_criterion(case, dimension, volume, mass))
    return results


def boundedness_theorem_is_relevant(case: Case, dimension: int) -> bool:
    """Return whether a case meets the boundedness theorem's hypotheses, except perhaps on γ.

    γ is the exponent of the damping term −c|∇u|^γ, and the theorem is that of arXiv:2501.13216.
    """
    return is_paper_problem(case) and all(
        "γ" in text for text in boundedness(case, dimension).unmet
    )


def statements(case: Case, dimension: int, results: Mapping[str, Any]) -> Iterator[str]:
    """Yield a sentence for each theoretical result that is relevant to a case.

    `results` holds the entries that `findings` returns for the case.
    """
    if boundedness_theorem_is_relevant(case, dimension):
        yield f"the theorem on boundedness {results['theorem']}"
    if "mass_bound" in results and case.model.lambda_:
        yield f"the mass stays below about {results['mass_bound']:.3g}"
    if results.get("blow_up_criterion") == "holds":
        yield "the criterion for blow-up holds"
    if "mass_criterion" in results:
        yield results["mass_criterion"]


def summary(case: Case, history: xr.Dataset) -> dict[str, str | float]:
    """Return what known theorems say on a finished run's boundedness, blow-up and mass.

    The entries are those of `findings`, and are to be stored as attributes of the `history`.
    """
    attrs = history.attrs
    return findings(case, int(attrs["dimension"]), attrs["volume"], float(history["mass"][0]))
