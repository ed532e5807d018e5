"""The choice among the behaviours, for one run."""

from collections.abc import Mapping, Sequence

from chemodg.config.case import Case
from chemodg.run.behaviour.cycles import periodic
from chemodg.run.behaviour.irregular import RECURRENT, irregular
from chemodg.run.behaviour.sampled_run import GROWTH, Behaviour, SampledRun
from chemodg.run.behaviour.stationary import stationary
from chemodg.run.behaviour.trajectory import States, oscillates
from chemodg.run.behaviour.waves import travelling
from chemodg.run.comparison import Run

LASTING = ("uniform", "steady", "periodic", "travelling")


def behaviour_of_run(run: Run) -> Behaviour:
    """Return what a run has settled into. One that did not reach its end is `transient`."""
    if not (run.observer and run.is_complete and run.outcome.status == "finished"):
        return Behaviour("transient")
    return classify(run.case, run.observer.trajectory.states(), run.outcome.columns)


def rules_out_chaos(behaviour: Behaviour) -> bool:
    """Return whether a behaviour shows that a solution is not chaotic, although runs may part."""
    return behaviour.word in LASTING or behaviour.detail == RECURRENT


def classify(case: Case, states: States, columns: Mapping[str, Sequence[float]]) -> Behaviour:
    """Return what a run that reached its end has settled into, from its states and its history."""
    run = SampledRun(case, states, columns)
    if not run.is_sampled:
        return Behaviour("transient", detail="too few steps to tell")
    ranges, magnitudes = run.by_eighths(run.ranges), run.by_eighths(run.magnitudes)
    if run.keeps_growing(ranges) or run.keeps_growing(magnitudes):
        chaos = irregular(run)
        growing = Behaviour("transient", detail="still growing")
        return chaos if chaos and chaos.word == "irregular" else growing
    # A wave on a periodic domain is periodic in time too. One between boundaries that is so, such
    # as a wave train from an oscillating source, does not travel as a whole.
    moving = (travelling, periodic) if any(states.grid.is_periodic) else (periodic, travelling)
    for test in (stationary, *moving, irregular):
        if behaviour := test(run):
            return behaviour
    sizes = (ranges if ranges[-1, 0] > run.rounding[0] else magnitudes)[:, 0]
    maxima = run.highs[0, run.times >= run.end / 2]
    trend = "oscillating" if oscillates(maxima) else "changing"
    if (GROWTH * sizes[1:] < sizes[:-1]).all():
        trend = "decaying"
    elif (sizes[-2:] > GROWTH * sizes[-3:-1]).all():
        trend = "growing"
    return Behaviour("transient", detail=f"still {trend}")
