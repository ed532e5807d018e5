"""A launcher merges the ranks' streams write by write, so each message must be one write."""

import io
import sys

import pytest

import chemodg
from chemodg.errors import exit_on_error
from helpers import case, write


class Unbuffered(io.TextIOBase):
    def __init__(self):
        self.writes = []

    def write(self, text):
        self.writes += [text] * bool(text)
        return len(text)


def test_a_solve_writes_each_notice_and_its_verdict_whole(tmp_path, monkeypatch):
    path = write(tmp_path / "case.yaml", case())
    path.write_bytes(path.read_bytes() + "# Café\n".encode("cp1252"))
    monkeypatch.setattr(sys, "stderr", stream := Unbuffered())
    chemodg.solve(path)
    assert stream.writes[0].startswith("notice: ")
    assert stream.writes[-2].startswith("bounded: ")
    assert stream.writes[-1].startswith("transient: ")
    assert stream.writes == "".join(stream.writes).splitlines(keepends=True)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (chemodg.RunError("no convergence"), "error: no convergence\n"),
        (OSError("disk full"), "error: disk full\n"),
        (KeyboardInterrupt(), "interrupted\n"),
    ],
)
def test_an_error_is_written_whole(monkeypatch, error, message):
    monkeypatch.setattr(sys, "stderr", stream := Unbuffered())
    with pytest.raises(SystemExit), exit_on_error():
        raise error
    assert stream.writes == [message]
