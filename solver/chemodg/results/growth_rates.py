"""The rate at which each field grows in a blow-up at the time T.

`singularity` fits T and p to the field that stops the run. Another field f may grow far less, as
max f = A + B (T − t)^−q, and then the constant A would distort a fit of its logarithm. But the
increments of max f between times at which T − t shrinks by a constant factor s do not depend on A.
Each is s^q times the one before. So q > 0 means a power law, q = 0 logarithmic growth, and q < 0 a
field that stays bounded.
"""

import math

import numpy as np
import xarray as xr

from chemodg.errors import InputError, Problem
from chemodg.parsing.spelling import suggestion, to_ascii
from chemodg.results import words
from chemodg.results.history import case_of
from chemodg.results.magnitudes import signed_maxima
from chemodg.results.singularity import NOISE, BlowUp, blow_up, is_distinct, stopping_field

INCREMENTS = 4  # they give three values of q, whose spread is its uncertainty
# Below this rate, a power cannot be told from a logarithm over the decades that a run covers. The
# logarithmic signals of the paper's tests and of the minimal model give rates up to 0.04.
LEAST_RATE = 0.05


def law_of_field(history: xr.Dataset, field: str) -> BlowUp:
    """Return the law max f ~ (T − t)^−p of the field f with this name, in a run that blows up.

    A field that tends to −∞ has the law of −f. If the field follows no such law, the numbers are
    NaN and the explanation says what it does. Raise `InputError` if the model has no such field.
    """
    name, fields = to_ascii(str(field)).lstrip("-"), case_of(history).model.fields
    if name not in fields:
        raise InputError(Problem("field", f"there is no {field!r}{suggestion(name, fields)}"))
    leading = blow_up(history)
    if not leading.fits or name == stopping_field(history)[0].lstrip("−"):
        return leading
    laws = other_growing_fields(history)
    bounded = BlowUp(f"{words.field(name)} shows no unbounded growth as t nears T")
    return laws.get(name) or laws.get(f"−{name}") or bounded


def other_growing_fields(history: xr.Dataset) -> dict[str, BlowUp]:
    """Return the law of each field that grows without bound beside the one that stops the run.

    The keys have a sign, as in −v, if a field tends to −∞. The law of a field that follows no
    power does not `fit`. The result is empty unless the field that stops the run has a law.
    """
    leading = blow_up(history)
    if not leading.fits:
        return {}
    stopping, laws = stopping_field(history)[0].lstrip("−"), {}
    for field in case_of(history).model.fields:
        for name in (field, f"−{field}") if field != stopping else ():
            if law := _law(history, name, leading):
                laws[name] = law
                break
    return laws


def other_power_laws(history: xr.Dataset) -> dict[str, BlowUp]:
    """Return those of `other_growing_fields` that grow like a power of T − t."""
    return {name: law for name, law in other_growing_fields(history).items() if law.fits}


def _law(history: xr.Dataset, name: str, leading: BlowUp) -> BlowUp | None:
    """Return the law of a signed field such as v or −v, or None if its maximum stays bounded.

    `leading` is the law of the field that stops the run. The increments span the later half of the
    run in log(T − t), where the initial data have the least influence.
    """
    times = history["time"].values
    rows = is_distinct(times) & (times < leading.time)
    log_gaps, maxima = np.log(leading.time - times[rows]), signed_maxima(history, name)[rows]
    samples = np.linspace((log_gaps[0] + log_gaps[-1]) / 2, log_gaps[-1], INCREMENTS + 1)
    scale = np.abs(maxima).max() * np.finfo(float).eps
    if not scale:
        return None
    # The inverse hyperbolic sine acts as a logarithm of either sign, so a power law is linear.
    sampled = scale * np.sinh(np.interp(-samples, -log_gaps, np.arcsinh(maxima / scale)))
    increments = np.diff(sampled)
    if increments.min() <= 0 or increments.sum() < NOISE * np.abs(sampled).max():
        return None
    rates = np.diff(np.log(increments)) / (samples[0] - samples[1])
    rate, label = float(rates[-1]), words.field(name)
    if rates.max() < -LEAST_RATE:
        return None
    if abs(rate) < LEAST_RATE:
        return BlowUp(f"max {label} grows about like a logarithm")
    if rates.min() < LEAST_RATE:
        return BlowUp(f"max {label} grows at a rate that has not settled")
    error = float(np.ptp(rates)) + rate * leading.rate_error / leading.rate
    exponent = (
        f"≈ {words.number(rate)}" if math.isnan(error) else f"= {words.with_error(rate, error)}"
    )
    explanation = f"It fits max {label} ~ (T − t)^−p with p {exponent}"
    return BlowUp(explanation, leading.time, leading.time_error, rate, error)
