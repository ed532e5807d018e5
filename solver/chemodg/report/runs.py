"""The report's table of an experiment's runs and reference runs, and its settings."""

from typing import Any

import xarray as xr
import yaml

from chemodg import theory
from chemodg.parsing.spelling import symbol
from chemodg.results import behaviour, trust, words
from chemodg.results.history import case_of, density_of, u_max
from chemodg.results.outcomes import solver_of
from chemodg.results.study import Results
from chemodg.study.chains import DIRECTION
from chemodg.study.experiments import OTHER_NOISE, Experiment
from chemodg.study.sweep import path_of


def runs_of(experiment: Experiment, results: Results) -> dict[str, Any]:
    """Return what the template needs of one experiment's runs."""
    solutions = {label: results.solutions(experiment.name, label) for label in experiment.runs}
    histories = [own for own, *_ in solutions.values()]
    everything = [history for group in solutions.values() for history in group]
    base, density = experiment.base, experiment.base.model.fields[0]
    return {
        "experiment": experiment,
        "density": symbol(density),
        "mesh": words.discretisation(histories),
        "warning": OTHER_NOISE if experiment.references_differ else "",
        "has_references": len(everything) > len(histories),
        "is_estimated": any("error_estimate" in history.attrs for history in everything),
        "has_accuracy": any("accuracy_met" in history.attrs for history in everything),
        "stopping_level": words.span(x for h in everything for x in case_of(h).ceilings.values()),
        "rows": [
            {
                "label": label,
                "setting": words.settings(experiment.values_of(label)),
                "solutions": [_solution(history, experiment) for history in group],
                "theory": list(
                    theory.statements(
                        case_of(group[0]), int(group[0].attrs["dimension"]), group[0].attrs
                    )
                ),
            }
            for label, group in solutions.items()
        ],
        # The signals of the local model are densities, and only obtuse cells make them negative.
        "lowest_v": min(float(history["v_min"].min()) for history in histories)
        if base.model.tau and base.traits.is_positive
        else 0,
        "lowest_u": min(
            float(history[f"{density}_min"].min()) * history.attrs.get("nonnegative", 1)
            for history in histories
        ),
        "settings": _settings(experiment),
    }


def _solution(history: xr.Dataset, experiment: Experiment) -> dict[str, Any]:
    """Return what the table shows of a run or a reference run.

    The peak is that of the run's accurate part, and a run that misses its accuracy has no error.
    """
    accurate = trust.accurate_part(history)
    maxima, error = u_max(accurate), history.attrs.get("error_estimate")
    is_told = trust.is_irregular(history) or behaviour.has_long_term_behaviour(history)
    quantities = [name for name in experiment.quantities if name in history]
    return {
        "attrs": history.attrs,
        "solver": solver_of(history).removeprefix("the "),
        "outcome": trust.outcome_of(history),
        "behaviour": history.attrs["behaviour"] if is_told else "",
        "long_term": words.sentence(text) if (text := behaviour.explanation(history)) else "",
        "statistics": {
            name: str(behaviour.statistics(history, variable))
            for name, variable in {
                "": f"{density_of(history)}_max",
                **{q: q for q in quantities},
            }.items()
            if trust.is_irregular(history)
        },
        "shortfall": trust.shortfall(history),
        "ends_inaccurate": trust.is_inaccurate(history),
        "peak": maxima.max(),
        "peak_time": accurate["time"].values[maxima.argmax()],
        "last": u_max(history)[-1],
        "error": "" if error is None else words.percent(error),
        "quantities": {name: history[name].values[[0, -1]] for name in quantities},
        "remark": words.sentence(history.attrs["explanation"].rstrip(".")),
    }


def _settings(experiment: Experiment) -> str:
    """Return an experiment's case as YAML, with every default filled in, and then its sweep."""
    base = experiment.base
    case: dict[str, Any] = base.resolved()
    chain = experiment.chain
    sweep = {
        k: x for k, x in experiment.sweep.items() if k != DIRECTION or not (chain and chain.back)
    }
    for key in sweep:
        section, _, name = path_of(key).partition(".")
        is_user_parameter = section == "model" and name in base.model.own
        (case["model"]["parameters"] if is_user_parameter else case[section]).pop(name, None)
    if file := base.domain.file:
        case["domain"] = {"file": file.name}
    for name, source in base.sources.items():
        if path := source.file or source.run:
            shown = (experiment.base_origins or {}).get(name, path.name)
            case["data"][name]["file" if source.file else "run"] = shown
    case |= {"sweep": sweep} if sweep else {}
    case |= {"chain": chain.model_dump()} if chain else {}
    return yaml.safe_dump(case, sort_keys=False, allow_unicode=True, default_flow_style=None)
