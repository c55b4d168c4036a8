"""Settings from a TOML or JSON file, as any editor may have saved it."""

import codecs
import json
import tomllib
from pathlib import Path
from typing import Any

from ...errors import InputError, cause_of
from ...settings import Settings

_LARGEST = 2**26  # report.json is accepted too, and lists every frame


def read_settings(path: Path, base: Settings) -> Settings:
    try:
        with path.open("rb") as file:
            text = _decode(file.read(_LARGEST))
        if not text.strip():
            raise InputError("the file is empty")
        is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
        values = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
        if isinstance(values, dict) and "frames" in values:
            values = values.get("settings", values)
        return base.updated(values)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def _decode(data: bytes) -> str:
    """Names and values are ASCII, so a legacy code page can only garble comments."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return "\n".join(data.decode(encoding, "replace").replace("\xa0", " ").rstrip("\x1a\0").splitlines()) + "\n"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name!r} is given twice")
    return dict(pairs)
