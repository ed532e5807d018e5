"""Files as people type and save them give the same case as a clean file."""

import numpy as np
import pytest

from chemodg.study.load import load_case, load_study
from helpers import write

CLEAN = """\
# café
model:
  chi: 5
  gamma: 1.75
  c: 0.00001
  n2: -1
domain: {shape: disk, size: 0.1}
initial:
  u: exp(-r**2)
time:
  end: 1
"""


@pytest.fixture
def clean(tmp_path):
    return load_case(write(tmp_path / "clean.yaml", CLEAN))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.00001", "1e-5"),
        ("0.00001", "1E-5"),
        ("0.00001", "'10^-5'"),
        ("0.00001", "1e−5"),
        ("1.75", "7/4"),
        ("**", "^"),
        ("-1", "−1"),
        ("-r", "−r"),
        ("chi", "χ"),
        ("gamma", "γ"),
        ("n2", "n₂"),
        ("\n", "\r\n"),
        ("\n", "  \n\n"),
        ("  chi", "\N{NO-BREAK SPACE} chi"),
        ("time:", "scheme:\ntime:"),
    ],
)
def test_spelling(tmp_path, clean, old, new):
    assert load_case(write(tmp_path / "case.yaml", CLEAN.replace(old, new))) == clean


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1253"]
)
def test_encoding(tmp_path, clean, encoding):
    text = CLEAN if encoding == "cp1252" else CLEAN.replace("chi", "χ").replace("gamma", "γ")
    (path := tmp_path / "étude à moi.yaml").write_bytes(text.encode(encoding, "replace"))
    assert load_case(path) == clean


def test_a_dict_may_hold_arrays_and_greek(clean):
    data = clean.resolved() | {"model": {"χ": np.int64(5), "γ": "7/4", "c": 1e-5, "n2": -1}}
    data["time"]["snapshots"] = np.linspace(0, 1, 2)
    assert load_case(data) == clean


def test_the_resolved_case_reads_back(tmp_path, clean):
    assert load_case(write(tmp_path / "case.yaml", clean.to_yaml())) == clean


@pytest.mark.parametrize("title", ["no", "1.10", "2026-01-01", "1e-5", "$x$ and {y}"])
def test_a_title_stays_as_typed(tmp_path, title):
    text = f"title: {title}\nexperiments:\n  a:\n" + CLEAN.replace("\n", "\n    ")
    assert load_study(write(tmp_path / "study.yaml", text)).title == title
