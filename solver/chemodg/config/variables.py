"""The names of the variables and attributes in a run's results.

Figures may refer to these names, and user-defined quantities may not reuse them.
"""

from collections.abc import Container, Iterable, Mapping, Sequence

# Time series that do not depend on the model. {u} stands for the name of the cell density.
_COMMON = {
    "peak_x": "x of the peak",
    "peak_y": "y of the peak",
    "peak_z": "z of the peak",
    "unknowns": "unknowns",
    "peak_cells": "cells across the peak at half its height",
    "peak_mass": "fraction of the mass above half the peak's height",
    "change": "largest change of {u} in the step, over max {u}",
    "step": "step that led to this time",
    "step_limit": "longest safe next step",
}
PEAKS = "peaks"  # the time series of the number of the density's local maxima
RATES = {"periodic": "period", "travelling": "speed"}  # the result that goes with a behaviour
# Results that are a single number for a whole run.
OUTCOMES = {
    "peak": "highest max {u}",
    "blow_up_time": "time at which the run stops",
    "singular_time": "singular time T",
    "blow_up_rate": "blow-up rate p",
    "period": "period",
    "speed": "speed",
}
BEHAVIOUR = "behaviour"  # the result that is a word, which a figure of a sweep draws as a map
# The fitted T and p of the blow-up law max u ~ (T − t)^(−p), with their errors.
BLOW_UP_LAW = ("singular_time", "singular_time_error", "blow_up_rate", "blow_up_rate_error")
# The keys that a convergence study can refine, and the name of the measure h that tends to 0.
REFINEMENT_KEYS = {
    "domain.size": "size",
    "time.step": "step",
    "scheme.accuracy": "accuracy",
    "scheme.refinement": "reciprocal of the refinement",
    "domain.file": "size",
}
# In the dataset that collects an experiment's runs: the attributes kept for each run, and the
# dimensions other than the swept keys.
PER_RUN = ("verdict", "status", "resolved_until", "cells", "longest_edge")
# The attributes on a run's accuracy that the same dataset and the summary keep. These names are not
# reserved: if a user's quantity or parameter has one, the attribute is called `results.<name>`.
OF_ACCURACY = ("accuracy_met", "accurate_until", "field_error_estimate", "behaviour")
# Those on its behaviour, which give way likewise, and are kept only if some run has them.
OF_BEHAVIOUR = {
    "behaviour_detail": "what qualifies the behaviour",
    "behaviour_since": "time from which the behaviour was seen",
    "period": "period",
    "period_error": "absolute uncertainty of the period",
    "speed": "speed of the wave",
    "speed_error": "absolute uncertainty of the speed",
    **{f"velocity_{axis}": f"{axis} component of an oblique wave's velocity" for axis in "xyz"},
    "peaks_error": "uncertainty of the last number of peaks",
}
AXES = ("time", "row", "run")


def variables_of(
    fields: Sequence[str], quantities: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Return a short description, by name, of each time series that a run may record.

    `fields` are the model's fields, with the cell density first. `quantities` are the user-defined
    output quantities.
    """
    u = fields[0]
    meanings = {f"{u}_max": f"max {u}", f"{u}_min": f"min {u}", "mass": f"mass of {u}"}
    meanings |= {"u_lumped_max": "max of the lumped projection of u"} if u == "u" else {}
    meanings |= {
        f"{name}_{extreme}": f"{extreme} {name}" for name in fields for extreme in ("max", "min")
    }
    meanings |= {f"{name}_mass": f"mass of {name}" for name in fields}
    meanings |= {name: meaning.format(u=u) for name, meaning in _COMMON.items()}
    meanings[peaks_name(quantities or ())] = f"number of peaks of {u}"
    return meanings | {name: name for name in quantities or ()}


def peaks_name(taken: Container[str]) -> str:
    """Return the name of the number of peaks, which gives way to those that a user has taken."""
    return f"results.{PEAKS}" if PEAKS in taken else PEAKS


def controlled_variables(fields: Sequence[str], quantities: Iterable[str]) -> list[str]:
    """Return the time series that `scheme.accuracy` covers: maxima, masses and quantities."""
    return [*(f"{name}_{kind}" for name in fields for kind in ("max", "mass")), *quantities]


def is_outcome(name: str, quantities: Container[object]) -> bool:
    """Return whether `name` is one of the `OUTCOMES`, and not one of a user's `quantities`."""
    return name in OUTCOMES and name not in quantities


def is_result_name(name: str, fields: Sequence[str]) -> bool:
    """Return whether `name` is reserved for a built-in result of a model with these `fields`."""
    reserved = (*variables_of(fields), "u_lumped_max", *OUTCOMES, *BLOW_UP_LAW, *PER_RUN, *AXES)
    return name in reserved and name not in (PEAKS, *RATES.values())
