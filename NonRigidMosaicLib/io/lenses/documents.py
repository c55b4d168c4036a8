"""A calibration file of any syntax, as one flat table of named numbers and words."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from textwrap import dedent
from typing import Any

import cv2
import numpy as np

from ...errors import InputError

YAML_HEAD = "%YAML:1.0\n---\n"
BARE = ""  # the name of the numbers in a file that has nothing else
_MOST_BYTES = 20_000_000  # OpenCV's samples can keep every corner of every view
_MOST_ITEMS, _DEEPEST = 100, 4
_REFUSAL = "it is not a calibration file in YAML, XML, JSON, INI or rows of numbers"
_SECTION = re.compile(r"\[([A-Za-z][\w ]*)\]")
_ASSIGNMENT = re.compile(r"([\w-]+)\s*[=:]\s*(.*)")

Document = dict[str, np.ndarray | str]
"""By names in lower case, with a dot after that of any group. Numbers are by rows."""


def text_of(path: Path, most_bytes: int, refusal: str) -> str:
    """However an editor or a spreadsheet has saved it."""
    with path.open("rb") as file:
        content = file.read(most_bytes + 1)
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    text = "\n".join(text.replace("\xa0", " ").replace("\u2212", "-").strip().splitlines()) + "\n"
    if len(content) > most_bytes or "\0" in text or not text.strip():
        raise InputError(refusal)
    return text


def read_document(path: Path) -> Document:
    text = text_of(path, _MOST_BYTES, _REFUSAL)
    lines = [line for each in text.splitlines() if (line := re.split(r"//|#|^\s*;", each)[0].strip())]
    if isinstance(numbers := _value(" ".join(lines)), np.ndarray):
        return {BARE: numbers}
    if any(map(_SECTION.fullmatch, lines)) or any(line.lower().startswith("camera-0-") for line in lines):
        return _assignments(lines)
    return dict(_flattened(_tree(text), ""))


def _value(text: str) -> np.ndarray | str:
    """Commas part numbers only where points show that they are not decimal ones."""
    try:
        numbers = [float(word) for word in re.split(r"[\s;\[\],]+" if "." in text else r"[\s;\[\]]+|, ", text) if word]
    except ValueError:
        return text
    return np.array(numbers) if numbers else text


def _assignments(lines: list[str]) -> Document:
    """Of an INI file, or of lines such as "name: 1 2". Those named kc_0, kc_1 and so on are also one list, kc."""
    document: Document = {}
    section = ""
    for line in lines:
        if found := _SECTION.fullmatch(line):
            section = found[1].strip().lower() + "."
        elif found := _ASSIGNMENT.fullmatch(line):
            document[section + found[1].lower()] = _value(found[2].strip("\"'"))
    for name in [name.removesuffix("_0") for name in document if name.endswith("_0")]:
        parts = [document[key] for key in sorted(document) if re.fullmatch(rf"{re.escape(name)}_\d", key)]
        is_whole = all(isinstance(document.get(f"{name}_{place}"), np.ndarray) for place in range(len(parts)))
        document[name] = np.concatenate(parts) if is_whole else "incomplete"
    return document


def _tree(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        if isinstance(tree := json.loads(text), dict):
            return tree
    try:  # from memory, since OpenCV cannot open every name on Windows
        storage = cv2.FileStorage(_for_opencv(text), cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        if not storage.root().isMap():
            raise InputError(_REFUSAL)
        return _of_node(storage.root())
    except (cv2.error, SystemError) as error:
        complaint = re.search(r"\(\d+\): (.+?)'?$", str(error.__cause__ or error), re.MULTILINE)
        raise InputError(f"{_REFUSAL} ({complaint[1]})" if complaint else _REFUSAL) from error


def _for_opencv(text: str) -> str:
    """OpenCV can loop for ever on what follows a YAML document. A map at the margin, with no markers, never ends.

    It also wants a list to be indented further than its name, which Kalibr's are not.
    """
    if text.startswith(("<", "{")):  # XML or JSON
        return text
    body = dedent(re.sub(r"(?m)^(%YAML|---|\.\.\.|#).*\n", "", text))
    body = re.sub(r"\[[^\[\]#]*\]", lambda found: found[0].replace("\n", " "), body)
    return f"{YAML_HEAD}_: 0\n" + re.sub(r"(?m)^( *- )", r" \1", body)


def _of_node(node: cv2.FileNode, depth: int = 0) -> Any:
    if node.isMap() and depth < _DEEPEST:
        names = node.keys()
        return {name: _of_node(node.getNode(name), depth + 1) for name in names}
    if node.isSeq() and depth < _DEEPEST:
        return [_of_node(node.at(i), depth + 1) for i in range(min(node.size(), _MOST_ITEMS))]
    return node.real() if node.isReal() or node.isInt() else _uncommented(node.string()) if node.isString() else None


def _uncommented(word: str) -> str:
    return word.partition(" #")[0].strip()


def _flattened(tree: dict[str, Any], group: str) -> Iterator[tuple[str, np.ndarray | str]]:
    for name, value in tree.items():
        value = value["data"] if isinstance(value, dict) and "data" in value else value  # a matrix of OpenCV or ROS
        if isinstance(value, dict) and group.count(".") < _DEEPEST:
            yield from _flattened(value, f"{group}{name.lower()}.")
            continue
        try:
            yield group + name.lower(), np.array(value, float).ravel()
        except (TypeError, ValueError, OverflowError):
            yield group + name.lower(), value if isinstance(value, str) else "not numbers"
