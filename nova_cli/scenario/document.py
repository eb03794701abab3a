"""YAML to plain Python values, with the line of every key.

PyYAML only parses here. Its own conversion would read 1e-3 as text, -10:5:30 as -36330 and 010 as
8, keep the last of two equal keys, and expand aliases without limit.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from nova_cli.errors import InputError
from nova_cli.scenario.repairs import repaired, windows_path
from nova_cli.text import read_lines
from nova_cli.validation import as_number, canonical

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_VALUES = 200_000

_TEXT_KEYS = {"name", "label", "path", "variable", "file", "title", "description", "reference"}
_PROSE_KEYS = {("label",), ("title",), ("description",), ("reference",)}
# Elsewhere these names could be a plug-in's options, which keep their types.
_TEXT_PLACES = re.compile(r"(^|\.)(figures|table)\.(.+\.)?([xy]label|header|methods(\.\d+)?)$")
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_FILE_KEYS = re.compile(r"(^|\.)(path|files?)(\.\d+)?$")


class Document:
    """Parsed YAML: `value`, and `lines` from each dotted key in canonical spelling to its line."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines: dict[str, int] = {}
        self._values = 0
        try:
            self._text = text = self._parsable(text)
            roots = [root for root in yaml.compose_all(text, yaml.SafeLoader) if root.value != ""]
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            opened = error.context_mark
            context = f" ({error.context} from line {opened.line + 1})" if opened else ""
            cure = "; put text with backslashes in single quotes" * ("escape" in str(error.problem))
            raise self._error(mark, f"not valid YAML: {error.problem}{context}{cure}") from None
        except yaml.YAMLError as error:
            raise InputError(
                f"{source}: not a YAML text file: {str(error).splitlines()[0]}"
            ) from None
        if len(roots) > 1:
            raise self._error(roots[1].start_mark, "a file holds one scenario; remove the '---'")
        self.value = self._convert(roots[0], ()) if roots else None

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Parse a scenario file, which may be in any encoding that `read_lines` takes."""
        try:
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"{path}: a scenario is limited to {MAX_BYTES >> 20} MB")
            return cls("".join(read_lines(path)), str(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    @classmethod
    def of(cls, value: dict[str, Any]) -> "Document":
        """Plain values that come from no file."""
        document = cls("", "")
        document.value = value
        return document

    def _error(self, mark: Any, problem: str) -> InputError:
        return InputError(f"{self.source}:{mark.line + 1}: {problem}")

    def _parsable(self, text: str) -> str:
        """The text with typing slips repaired. YAML forbids tabs, so usual widths are tried."""
        for width in (2, 4, 8):
            parsable = repaired(text, width)
            try:
                self._refuse_deep_nesting(parsable)
                break
            except yaml.MarkedYAMLError:
                if width == 8 or "\t" not in text:
                    raise
        return parsable

    def _refuse_deep_nesting(self, text: str) -> None:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise self._error(event.start_mark, f"nesting is limited to {MAX_DEPTH} levels")

    def _convert(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._values += 1
        if self._values > MAX_VALUES or len(path) > MAX_DEPTH:
            limits = f"{MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise self._error(node.start_mark, f"aliases expand beyond the limit of {limits}")
        if "python/" in node.tag or node.tag.startswith("!"):
            raise self._error(node.start_mark, f"{'.'.join(path)}: YAML tags are not supported")
        self.lines.setdefault(".".join(path), node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*path, str(i))) for i, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        if node.style == '"':
            typed = self._text[node.start_mark.index : node.end_mark.index - 1].partition('"')[2]
            key = ".".join(path)
            if path[-1:] not in _PROSE_KEYS and not _TEXT_PLACES.search(key):
                names_file, folder = bool(_FILE_KEYS.search(key)), Path(self.source).parent
                return windows_path(typed, node.value, names_file, folder)
        return node.value if node.style else _scalar(node.value, path)

    def _mapping(self, node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        seen: dict[str, int] = {}
        for key_node, value_node in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self._error(key_node.start_mark, "a key must be a word")
            if key_node.value == "<<":
                bases = self._convert(value_node, (*path, "<<"))
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        raise self._error(key_node.start_mark, "'<<' needs a mapping")
                    merged = base | merged
                continue
            key, colon, rest = key_node.value.partition(":")  # {cells:4} parses as one key
            if colon and value_node.value != "":
                key, colon = key_node.value, ""
            inner = (*path, name := canonical(key))
            if name in seen:
                problem = f"{'.'.join(inner)}: duplicate key, first given on line {seen[name]}"
                raise self._error(key_node.start_mark, problem)
            seen[name] = self.lines[".".join(inner)] = key_node.start_mark.line + 1
            # A plug-in's options are Python names, in which case matters.
            keeps_case = path[-2:-1] == ("methods",) and name not in ("name", "label", "starts")
            value = _scalar(rest, inner) if colon else self._convert(value_node, inner)
            own[key if keeps_case else name] = value
        return merged | own


def _scalar(text: str, path: tuple[str, ...]) -> Any:
    keys = ".".join(path).split(".")
    is_text = keys[-1] in _TEXT_KEYS or _TEXT_PLACES.search(".".join(path))
    if text and (is_text or keys[:2] == ["channel", "variable"]):
        return None if text in ("null", "~") else text
    return _WORDS.get(text.lower(), as_number(text))
