"""A notebook that a user has changed runs as it would in Jupyter."""

import sys

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from helpers import call, write

RUN = """
from pathlib import Path
from chemodg.errors import exit_on_error
from chemodg.pipeline.notebooks import execute
with exit_on_error():
    execute(Path("given.ipynb"), Path("out/done.ipynb"), {"name": "a 'b'"})
"""


def executed(folder, *sources, status=0):
    first = new_code_cell("name = ''", metadata={"tags": ["parameters"]})
    cells = [
        new_markdown_cell("# Title"),
        first,
        *(s if isinstance(s, dict) else new_code_cell(s) for s in sources),
    ]
    language = {"language_info": {"name": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=language), folder / "given.ipynb")
    said = call(sys.executable, "-P", "-c", RUN, cwd=folder, status=status)
    nbformat.validate(done := nbformat.read(folder / "out/done.ipynb", 4))
    return said, [cell.outputs for cell in done.cells[-len(sources) :]]


def test_text_values_pictures_magics_and_own_modules(tmp_path):
    write(tmp_path / "mine.py", "ANSWER = 42")
    _, (text, value, picture, hidden) = executed(
        tmp_path,
        "print(name)",
        "import mine\nmine.ANSWER",
        "%matplotlib inline\nimport matplotlib.pyplot as plt\nplt.plot([1, 2]);",
        "1;",
    )
    assert [output.text for output in text] == ["a 'b'\n"]
    assert [output.data["text/plain"] for output in value] == ["42"]
    assert picture[-1].data["image/png"].startswith("iVBOR")
    assert hidden == []


def test_an_error_ends_it_and_is_kept(tmp_path):
    said, ([error], later) = executed(tmp_path, "1 / 0", "print('later')", status=1)
    assert said.endswith("error: ZeroDivisionError: division by zero (see out/done.ipynb)\n")
    assert (error.ename, later) == ("ZeroDivisionError", [])


def test_tags_let_a_cell_fail_or_skip_it(tmp_path):
    _, ([expected], skipped, [later]) = executed(
        tmp_path,
        new_code_cell("1 / 0", metadata={"tags": ["raises-exception"]}),
        new_code_cell("1 / 0", metadata={"tags": ["skip-execution"]}),
        "print('later')",
    )
    assert expected.text.endswith("ZeroDivisionError: division by zero\n")
    assert (skipped, later.text) == ([], "later\n")
