"""The schema and the table of keys agree with the configuration models."""

import json
import re

import jsonschema
import pytest
import yaml

from chemodg.study.schema import schema
from helpers import DATA, ROOT


def test_the_stored_schema_is_current():
    stored = json.loads((ROOT / "config/schema.json").read_text())
    assert stored == schema(), "run: chemodg schema > config/schema.json"


@pytest.mark.parametrize(
    "path", [*(ROOT / "config").rglob("*.yaml"), *DATA.glob("*.yaml")], ids=str
)
def test_the_schema_accepts_our_files_and_refuses_a_misspelling(path):
    data = yaml.safe_load(path.read_text())
    jsonschema.validate(data, schema())
    assert not jsonschema.Draft202012Validator(schema()).is_valid(data | {"tiem": 1})


def test_the_readme_lists_exactly_the_keys_of_each_model():
    text = (ROOT / "config/README.md").read_text()
    tables = re.findall(r"<!-- keys of (.+?) -->\n\n((?:\|.*\n)+)", text)
    listed = {name: set() for name in schema()["$defs"]}
    for names, table in tables:
        for name in names.split(", "):
            cells = [row.split("|")[1] for row in table.splitlines()]
            listed[name] |= set(re.findall(r"`(\w+)`", " ".join(cells)))
    for name, definition in schema()["$defs"].items():
        assert listed[name] == {key for key in definition["properties"] if key.isascii()}, name
