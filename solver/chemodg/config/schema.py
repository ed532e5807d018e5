"""The JSON schema with which editors complete and check cases and studies."""

import json
from typing import Any

from pydantic import TypeAdapter

from chemodg.config.case import Case
from chemodg.config.spelling import GREEK
from chemodg.config.study import ExperimentOptions, StudyOptions


class Experiment(ExperimentOptions, Case):
    """A case, and a sweep over it."""


class Study(StudyOptions):
    """Experiments, and what to make of them."""

    experiments: dict[str, Experiment]
    """The experiments by name."""


def schema() -> dict[str, Any]:
    found = TypeAdapter(Study | Case).json_schema()
    for name, definition in found["$defs"].items():
        keys = definition["properties"]
        keys |= {letter: keys[word] for letter, word in GREEK.items() if word in keys}
        if name != "Case":
            definition.pop("required", None)  # a study may inherit any key through `extends`
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **found}


def schema_text() -> str:
    return json.dumps(schema(), indent=1, ensure_ascii=False) + "\n"
