"""A run's behaviour as its history's attributes, checked against a run at another resolution."""

import math

import xarray as xr
from numpy.linalg import norm

from chemodg.config.variables import RATES, peaks_name
from chemodg.parallel import Comm, on_root
from chemodg.results.behaviour import explanation, peaks_variable
from chemodg.results.trust import is_irregular, misses_accuracy, outcome_of
from chemodg.run.behaviour.classification import LASTING, behaviour_of_run, rules_out_chaos
from chemodg.run.behaviour.sampled_run import EIGHTHS, Behaviour
from chemodg.run.behaviour.stationary import DRIFTING
from chemodg.run.comparison import Run

SHARED_DRIFT = 0.5  # the relative difference within which two runs agree on a drift
LEAST_ERROR = 1e-4  # of a period or a speed, for the interpolation in time or space that finds it


def add_behaviour(history: xr.Dataset, run: Run, other: Run | None, comm: Comm) -> None:
    """Give the history of a `run`, which has its verdict, the attributes on its behaviour.

    `other` is the run at another resolution that estimates its error, if there is one. All MPI
    ranks must call.
    """
    behaviour, of_other = on_root(comm, lambda: _behaviour(history, run, other))
    attributes: dict[str, float | str] = {"behaviour": behaviour.word}
    if behaviour.detail:
        attributes["behaviour_detail"] = behaviour.detail
    if math.isfinite(behaviour.since):
        attributes["behaviour_since"] = behaviour.since
    if name := RATES.get(behaviour.word):
        error = behaviour.drift + _discretisation_error(run, behaviour, of_other)
        attributes |= {name: behaviour.rate, f"{name}_error": error}
        attributes |= {f"velocity_{x}": c for x, c in zip("xyz", behaviour.velocity, strict=False)}

    peaks, error = history[peaks_variable(history)], run.observer.peaks.error if run.observer else 0
    if other and other.is_complete:
        error = max(
            error,
            int(
                abs(peaks.values[-1] - other.outcome.columns[peaks_name(other.case.quantities)][-1])
            ),
        )
    if behaviour.word == "uniform":
        is_late = history["time"].values >= max(behaviour.since, EIGHTHS[2] * run.end)
        peaks.values[is_late], error = 0, 0
    history.attrs |= attributes | {"peaks_error": error}
    if text := explanation(history):
        history.attrs["behaviour_explanation"] = text


def _behaviour(
    history: xr.Dataset, run: Run, other: Run | None
) -> tuple[Behaviour, Behaviour | None]:
    """Return the behaviour of a run, and that of the `other` run if it is needed and known."""
    if history.attrs["verdict"] == "blow-up":
        return Behaviour(outcome_of(history)), None
    sensitive = Behaviour("irregular") if is_irregular(history) else None
    if history.attrs["verdict"] != "bounded":
        return sensitive or Behaviour("transient", detail="not resolved"), None
    behaviour = behaviour_of_run(run)
    if behaviour.detail == DRIFTING:
        return _without_numerical_drift(
            behaviour, None if misses_accuracy(history) else other
        ), None
    if behaviour.word not in LASTING:
        return behaviour if rules_out_chaos(behaviour) else sensitive or behaviour, None
    is_in_doubt = misses_accuracy(history) or (other and not run.case.traits.controls_accuracy)
    of_other = (
        behaviour_of_run(other) if other and (is_in_doubt or behaviour.word in RATES) else None
    )
    if is_in_doubt and not (of_other and of_other.word == behaviour.word):
        return Behaviour(
            "transient", detail=f"{behaviour.word} at only one of two resolutions"
        ), None
    return behaviour, of_other


def _without_numerical_drift(drifting: Behaviour, other: Run | None) -> Behaviour:
    """Return `steady` for a pattern whose slight drift the `other` run does not share.

    Without another run, the drift may be real.
    """
    own, change = drifting.change, behaviour_of_run(other).change if other else drifting.change
    is_shared = (
        own is not None
        and change is not None
        and own.shape == change.shape
        and norm(own - change) < SHARED_DRIFT * norm(own)
    )
    return (
        Behaviour("transient", detail=DRIFTING)
        if is_shared
        else Behaviour("steady", drifting.since)
    )


def _discretisation_error(run: Run, behaviour: Behaviour, other: Behaviour | None) -> float:
    """Return the error of a period or a speed that the mesh and the steps cause.

    It is the whole difference to the other run. Without one it is taken to be the accuracy, and a
    run on a fixed mesh has no estimate.
    """
    size = abs(behaviour.rate)
    if other and other.word == behaviour.word:
        return max(abs(other.rate - behaviour.rate), LEAST_ERROR * size)
    return size * (run.case.scheme.accuracy if run.case.traits.controls_accuracy else LEAST_ERROR)
