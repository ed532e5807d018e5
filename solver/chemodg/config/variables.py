"""The names in a run's results, which figures may ask for and quantities must leave free."""

from collections.abc import Mapping, Sequence

_OF_ANY_MODEL = {
    "peak_x": "x of the peak",
    "peak_y": "y of the peak",
    "peak_z": "z of the peak",
    "unknowns": "unknowns",
    "peak_cells": "cells across the peak at half its height",
    "peak_mass": "share of the mass above half the peak's height",
    "change": "largest change of {u} in the step, over max {u}",
    "step": "step that led to this time",
    "step_limit": "longest safe next step",
}
# One number for a whole run.
OUTCOMES = {
    "peak": "highest max {u}",
    "blow_up_time": "time at which the run stops",
    "singular_time": "singular time T",
    "blow_up_rate": "blow-up rate p",
}
LAW = ("singular_time", "singular_time_error", "blow_up_rate", "blow_up_rate_error")
# The keys along which runs converge, and what then falls.
FINENESS = {
    "domain.size": "size",
    "time.step": "step",
    "scheme.accuracy": "accuracy",
    "scheme.refinement": "reciprocal of the refinement",
    "domain.file": "size",
}
# Attributes that an experiment's collected histories hold, and their further axes.
PER_RUN = ("verdict", "status", "resolved_until", "cells", "longest_edge")
AXES = ("time", "row", "run")


def variables_of(
    fields: Sequence[str], quantities: Mapping[str, str] | None = None
) -> dict[str, str]:
    """The meaning of each variable that a history may have. The first field is the density."""
    u = fields[0]
    found = {f"{u}_max": f"max {u}", f"{u}_min": f"min {u}", "mass": f"mass of {u}"}
    found |= {"u_lumped_max": "max of the lumped projection of u"} if u == "u" else {}
    found |= {f"{name}_{end}": f"{end} {name}" for name in fields for end in ("max", "min")}
    found |= {f"{name}_mass": f"mass of {name}" for name in fields}
    found |= {name: meaning.format(u=u) for name, meaning in _OF_ANY_MODEL.items()}
    return found | {name: name for name in quantities or ()}


def is_a_result(name: str, fields: Sequence[str]) -> bool:
    return name in (*variables_of(fields), "u_lumped_max", *OUTCOMES, *LAW, *PER_RUN, *AXES)
