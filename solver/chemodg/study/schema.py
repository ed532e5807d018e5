"""Generate the JSON schema with which editors complete and check case and study files."""

import json
from typing import Any

from pydantic import TypeAdapter

from chemodg.config.case import Case
from chemodg.parsing.spelling import GREEK
from chemodg.study.experiments import ExperimentOptions, StudyOptions

# The sections that a text may stand for, each with that text's description.
_SHORTHANDS = {
    "initial": "Start from the end of an earlier run: its folder, or its name in the study.",
    "chain": "The swept key along which each run starts from the end of the one before.",
}


class Experiment(ExperimentOptions, Case):
    """An experiment in a study file: the keys of one simulation, and a sweep over them."""


class Study(StudyOptions):
    """A study file: experiments, and the figures, claims and threshold searches made from them."""

    experiments: dict[str, Experiment]
    """The experiments by name."""


def schema() -> dict[str, Any]:
    """Return the JSON schema of a case or study file, with Greek letters as aliases of keys."""
    file: Any = Study | Case
    generated = TypeAdapter(file).json_schema()
    for name, definition in generated["$defs"].items():
        keys = definition["properties"]
        keys |= {letter: keys[word] for letter, word in GREEK.items() if word in keys}
        for key in keys.keys() & _SHORTHANDS if name in ("Case", "Experiment") else ():
            keys[key] = {"anyOf": [keys[key], {"type": "string", "description": _SHORTHANDS[key]}]}
        if name != "Case":
            definition.pop("required", None)  # a study may inherit any key through `extends`
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **generated}


def schema_text() -> str:
    return json.dumps(schema(), indent=1, ensure_ascii=False) + "\n"
