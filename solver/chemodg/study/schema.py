"""Generate the JSON schema with which editors complete and check case and study files."""

import json
from typing import Any

from pydantic import TypeAdapter

from chemodg.config.case import Case
from chemodg.parsing.spelling import GREEK
from chemodg.study.experiments import ExperimentOptions, StudyOptions


class Experiment(ExperimentOptions, Case):
    """An experiment in a study file: the keys of one simulation, and a sweep over them."""


class Study(StudyOptions):
    """A study file: experiments, and the figures, claims and threshold searches made from them."""

    experiments: dict[str, Experiment]
    """The experiments by name."""


def schema() -> dict[str, Any]:
    """Return the JSON schema of a case or study file, with Greek letters as aliases of keys."""
    generated = TypeAdapter(Study | Case).json_schema()
    for name, definition in generated["$defs"].items():
        keys = definition["properties"]
        keys |= {letter: keys[word] for letter, word in GREEK.items() if word in keys}
        if name != "Case":
            definition.pop("required", None)  # a study may inherit any key through `extends`
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **generated}


def schema_text() -> str:
    return json.dumps(schema(), indent=1, ensure_ascii=False) + "\n"
