"""Read the problems whose behaviour is known, and judge a run against one."""

from pathlib import Path

import yaml

PROBLEMS = yaml.safe_load((Path(__file__).parent / "data/behaviour/problems.yaml").read_text())


def case_of(problem):
    """Return the case of a problem, at default settings unless it has a `scheme`."""
    equations, initial, domain = problem["equations"], problem["initial"], problem.get("domain", 1)
    return {
        "model": {
            "equations": equations if isinstance(equations, dict) else {"u": equations},
            "parameters": problem.get("parameters"),
        },
        "domain": domain if isinstance(domain, dict) else {"shape": "interval", "upper": [domain]},
        "initial": initial if isinstance(initial, dict) else {"u": initial},
        "time": {"end": problem["end"]},
    } | {key: problem[key] for key in ("boundary", "scheme") if key in problem}


def judged(problem, history):
    """Return "right", "wrong", or "undecided" for a run that says `transient` of a settled state.

    A period or a speed must be within its own error, and the rounding of the known value.
    """
    computed, known = history.attrs | {"peaks": history["peaks"].values[-1]}, problem["is"]
    if computed["behaviour"] == "transient" != known["behaviour"]:
        return "undecided"
    for name, value in known.items():
        if name in ("period", "speed") and name in computed:
            rounding = 10.0 ** -len(str(value).partition(".")[2]) / 2 if value % 1 else 0
            if not abs(computed[name] - value) <= computed[f"{name}_error"] + rounding:
                return "wrong"
        elif computed.get(name) != value:
            return "wrong"
    return "right"
