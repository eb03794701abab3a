"""Repairs to the slips of typed or pasted YAML. They leave the text of values as it is."""

import os
import re
from pathlib import Path

import yaml

_PUNCTUATION = str.maketrans(
    {"\u00a0": " ", "\u2009": " ", "\u202f": " ", "\u3000": " ", "：": ": ", "，": ", "}
    | {"［": "[", "］": "]", "｛": "{", "｝": "}"}
)
_REPAIRS = (
    (re.compile(r"^( *)[–—−•](?= )"), r"\1-"),  # a word processor's list marker
    (re.compile(r"^( *[A-Za-z][\w.]*(?<!\.py)):(?=\S)"), r"\1: "),  # no space after the colon
)

_ENDS_VALUE = r"(?=[^\S\n]*(?:[,:\]}#，：］｝]|$))"
_CURLY = rf"(?:[“„”«][^“”«»\"\\\n]*[”“»]|[‘‚][^‘’'\n]*[’‘]){_ENDS_VALUE}"
_QUOTED = rf"""(?:"(?:[^"\\]|\\[\s\S])*+"|'(?:[^']|'')*+'){_ENDS_VALUE}"""
_PROSE_KEY = r"(?i:[xy]?label|title|description|header|reference|path|file):[ ]+"
_STARTS_PLAIN = rf"""(?!{_CURLY})(?=[^\s"'\[{{［｛&*!|>\#])"""
# Each alternative matches what leads up to a text, and then the text as its last group.
_TEXT = re.compile(
    rf"""
      ^(?P<indent>[ ]*+)(?:
            (?P<dash>-[ ])?(?:{_PROSE_KEY}{_STARTS_PLAIN}|[\w.]+:[ ]+(?=[|>]))
          | -[ ]+(?=[|>])
        )(?P<block>.*\S(?:[ ]*\n(?:[ ]*\n)*+(?P=indent)(?(dash)[ ][ ])[ ].*)*)
    | [{{,]\s*+{_PROSE_KEY}{_STARTS_PLAIN}
        (?P<flow>(?:(?!，\s*[A-Za-z_.]+[:：])[^,\]}}］｝\n])*(?<=\S))
    | (?:^|[:,\[{{：，［｛]|[-–—−•?](?=\s)|&\w+)[^\S\n]*+
        (?:(?P<curly>{_CURLY})|(?P<quoted>{_QUOTED}))
    | (?P<other>(?<!\S)\#.*|\0)
    """,
    re.VERBOSE | re.MULTILINE,
)
_FILE_NAME = re.compile(r'(?!.*\$.*\$)[^"\n]*\\[^"\n]*\.[A-Za-z]\w{1,3}(:\w+)?')  # no $…$ in it
_SURELY_PATH = re.compile(r"([A-Za-z]:|\.\.?)\\(?!\\).*|.*\.py(:\w+)?")
_DELIBERATE_ESCAPE = re.compile(r"\\(\\|x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})")


def _with_slashes(path: str) -> str:
    return re.sub(r"\\+", "/", path)


def windows_path(typed: str, value: str, names_file: bool, folder: Path) -> str:
    """The `value` of what was `typed` in double quotes, or the Windows path that was meant.

    `names_file` says that its key takes a file's name. Under another key, such as a plug-in's
    option, it is a path if it starts like one, or if `folder` or the working one has that file.
    """
    exists = (os.path.isfile(home / _with_slashes(typed)) for home in (folder, Path()))  # noqa: PTH113
    if not (
        names_file
        or (_FILE_NAME.fullmatch(typed) and (_SURELY_PATH.fullmatch(typed) or any(exists)))
    ):
        return value
    if "\\" in _DELIBERATE_ESCAPE.sub("", typed) and "\n" not in typed:
        return _with_slashes(typed)
    return value.replace("\\", "/") if _FILE_NAME.fullmatch(value) else value


def _valid_quotes(text: str) -> str:
    """Text in straight quotes. A Windows path whose backslashes YAML refuses gets slashes."""
    if text[0] == '"' and _FILE_NAME.fullmatch(text[1:-1]):
        try:
            yaml.compose(text, yaml.SafeLoader)
        except (yaml.YAMLError, ValueError):
            return _with_slashes(text)
    return text


def repaired(text: str, tab_width: int) -> str:
    """The text with its slips repaired and its tabs expanded, line for line."""
    set_aside: list[str] = []

    def hidden(match: re.Match[str]) -> str:
        kind = match.lastgroup or 0
        found = match[kind]
        if kind == "curly":
            quote = "'" if found[0] in "‘‚" else '"'
            found = quote + found[1:-1] + quote
        set_aside.append(_valid_quotes(found) if kind == "quoted" else found)
        return text[match.start() : match.start(kind)] + "\0"

    lines = _TEXT.sub(hidden, text).expandtabs(tab_width).translate(_PUNCTUATION).split("\n")
    for pattern, replacement in _REPAIRS:
        lines = [pattern.sub(replacement, line) for line in lines]
    texts = iter(set_aside)
    return re.sub("\0", lambda _: next(texts), "\n".join(lines))
