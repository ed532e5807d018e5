"""The README and the tutorial run as they are written, and the manual's links resolve."""

import re
import shlex
import sys

import pytest

from helpers import ROOT, call


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def follow(code_blocks, folder):
    """Run a page's code blocks in one shell, as a reader would.

    Each `text` block must appear in the output.
    """
    script, expected = ["set -e"], []
    for language, text in code_blocks:
        if language == "yaml":
            script.append(f"printf %s {shlex.quote(text)} > {re.match('# (.+)', text)[1]}")
        elif language == "text":
            expected.append(text)
        else:
            script.append({"sh": text, "python": f"python -c {shlex.quote(text)}"}[language])
    output = call("bash", "-c", "\n".join(script), cwd=folder)
    for text in expected:
        assert text.strip() in output


@pytest.mark.slow
def test_the_readme(tmp_path):
    (_, commands), *rest = blocks("README.md")
    # Run in full, the first takes minutes, and the second would run this test again.
    study, tests = (shlex.split(line, comments=True) for line in commands.splitlines())
    assert "rule report:" in call(*study, "--dry-run", "--directory", tmp_path / "study", cwd=ROOT)
    assert "test_every_link" in call(*tests, "--collect-only", "-q", __file__, cwd=ROOT)

    (tmp_path / ".venv").symlink_to(sys.prefix)
    follow(rest, tmp_path)
    assert {"overview.png", "u.gif"} <= {path.name for path in tmp_path.glob("corner/plots/*")}


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    follow(blocks("docs/tutorial.md"), tmp_path)
    made = "cells/plots/overview.pdf cells/plots/u.gif results/critical/figures/collapse.pdf v.pdf"
    assert [name for name in made.split() if not (tmp_path / "my-study" / name).exists()] == []


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in headings(path)
