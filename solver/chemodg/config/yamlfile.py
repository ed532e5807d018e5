"""Read a YAML file in any common encoding, and detect typical typing mistakes.

Every scalar is kept as text, and the Pydantic models convert it later. So `1e-5` is a number
wherever a number is expected, and a title such as `no` or `1.10` stays as it was written.
"""

import codecs
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from chemodg import limits
from chemodg.console import say
from chemodg.errors import InputError, Problem

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GREEK_KEY = re.compile(r"(?<![\w'])[αβγελμξρτχ] *:")
_TAG = "tag:yaml.org,2002:"


class _Composer(yaml.SafeLoader):
    """A YAML loader that raises `InputError` for deep nesting, before the stack can overflow."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > limits.FILE_NESTING:
            raise _too_deep()
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def _too_deep() -> InputError:
    return InputError(Problem("", f"it nests more than {limits.FILE_NESTING} levels deep"))


def read_yaml(path: Path, problems: list[Problem]) -> dict[str, Any]:
    """Return the top-level mapping of a YAML file, with every scalar as a string or None.

    Mistakes that leave the rest readable are appended to `problems`, and others raise `InputError`.
    """
    try:
        root = yaml.compose(_decode(path), _Composer)
        if not isinstance(root, yaml.MappingNode):
            raise InputError(Problem("", "expected keys and values, such as `time: {end: 1}`"))
        return dict(_Reader(problems).read(root, ()))
    except OSError as error:
        problem = Problem("", f"cannot read it: {error.strerror}")
    except yaml.MarkedYAMLError as error:
        hint = "; YAML indents with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = Problem(f"line {line}", f"not valid YAML: {error.problem}{hint}")
    except (yaml.YAMLError, UnicodeError):
        problem = Problem("", "it is not a text file")
    except InputError as error:
        problem = error.problems[0]
    raise InputError(problem, source=str(path))


def _decode(path: Path) -> str:
    """Return a file's text, detecting whether it is in UTF-8, -16, -32 or a Windows code page.

    Raise `InputError` if the file is too long.
    """
    with path.open("rb") as file:
        content = file.read(limits.FILE_BYTES + 1)
    if len(content) > limits.FILE_BYTES:
        raise InputError(Problem("", f"it is longer than {limits.FILE_BYTES:,} bytes"))
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), "utf-8-sig"
    )
    if encoding == "utf-8-sig" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
        # The code page must be guessed. It affects results only through Greek keys such as χ, so
        # take the Greek code page if that yields such a key, and otherwise the Western one.
        encoding = "cp1253" if _GREEK_KEY.search(content.decode("cp1253", "replace")) else "cp1252"
        advice = "if a title comes out wrong, save it as UTF-8"
        say(f"notice: {path} is read as {encoding}; {advice}")
        text = content.decode(encoding, "replace")
    return text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")


class _Reader:
    """A converter from YAML nodes to dicts, lists and strings. Mistakes are added to `problems`."""

    def __init__(self, problems: list[Problem]) -> None:
        self.problems, self.count = problems, 0

    def read(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self.count += 1  # YAML aliases can make a small file expand to a huge number of values
        if self.count > limits.FILE_VALUES:
            raise InputError(Problem("", f"it has more than {limits.FILE_VALUES:,} values"))
        if len(path) > limits.FILE_NESTING:
            raise _too_deep()
        if not node.tag.startswith(_TAG) or node.tag.startswith(f"{_TAG}python"):
            self._report(path, "YAML tags are not supported")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            self._find_decimal_comma(node, path)
            return self._sequence(node, path)
        return None if node.tag == f"{_TAG}null" else node.value

    def _sequence(self, node: yaml.SequenceNode, path: tuple[str, ...]) -> list[Any]:
        items: list[Any] = []
        for item in node.value:
            value = self.read(item, (*path, str(len(items))))
            if node.flow_style and items and _is_unclosed(items[-1]) and isinstance(value, str):
                items[-1] += f", {value}"  # YAML splits [max(0, x)] at the comma
            else:
                items.append(value)
        return items

    def _mapping(self, node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            name, line = key.value, key.start_mark.line + 1
            is_bare_key = node.flow_style and value.value == "" and own  # a key with no value
            last = next(reversed(own), "")
            if not isinstance(name, str):
                self._report(path, f"the key on line {line} is not a word")
            elif key.tag == f"{_TAG}merge":
                merged = self.read(value, (*path, name))
                for mapping in merged if isinstance(merged, list) else [merged]:
                    if isinstance(mapping, dict):
                        inherited = mapping | inherited
                    else:
                        self._report((*path, name), "expected keys and values to merge")
            elif is_bare_key and _is_unclosed(own[last]):
                own[last] += f", {name}"  # YAML splits {u: max(0, x)} at the comma
            elif name in own:
                self._report((*path, name), f"duplicate key, on lines {lines[name]} and {line}")
            elif is_bare_key and name[:1].isdigit():
                self._report((*path, last), _decimal_comma_message(name))  # as in {c: 0,5}
            else:
                own[name], lines[name] = self.read(value, (*path, name)), line
        return inherited | own

    def _find_decimal_comma(self, node: yaml.SequenceNode, path: tuple[str, ...]) -> None:
        """Report a probable decimal comma in a YAML list, such as [0,5, 1] for [0.5, 1].

        YAML reads three numbers there. The signs of the mistake are uneven spacing after the
        commas, or a leading zero as in 1,05.
        """
        pairs = list(pairwise(node.value))
        tight = [(a, b) for a, b in pairs if b.start_mark.index == a.end_mark.index + 1]
        for a, b in tight:
            text = f"{a.value},{b.value}"
            is_suspect = len(tight) < len(pairs) or re.search(r",0\d", text)
            if is_suspect and re.fullmatch(r"[-−]?\d+,\d+([eE][-+−]?\d+)?", text):
                self._report(path, _decimal_comma_message(b.value))

    def _report(self, path: tuple[str, ...], cause: str) -> None:
        self.problems.append(Problem(".".join(path), cause))


def _is_unclosed(value: Any) -> bool:
    """Return whether `value` is a string with more opening than closing parentheses."""
    return isinstance(value, str) and value.count("(") > value.count(")")


def _decimal_comma_message(digits: str) -> str:
    """Return the error message for a decimal comma that stands before `digits`."""
    return f"a decimal comma before {digits}; write a point, or a space after a list's commas"
