"""File names as people and recorders mean them: their order, and patterns that stand for many."""

import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

_WILDCARD = re.compile(r"(\*|\?|%\d*d)")
_WHOLE, _DECIMAL = re.compile(r"(\d+)"), re.compile(r"((?<!\d[.,])\d+[.,]\d+(?![.,]?\d)|\d+)")


def is_pattern(path: Path) -> bool:
    return bool(_WILDCARD.search(path.name)) and not _exists(path)


def names_many(path: Path) -> bool:
    """Whether it is a pattern or a folder."""
    return is_pattern(path) or path.is_dir()


def named_by(path: Path) -> list[Path]:
    """What a pattern matches, or a folder holds, but for what is hidden."""
    folder, is_wanted = (path.parent, _name_matcher(path.name)) if is_pattern(path) else (path, lambda _: True)
    return [each for each in folder.iterdir() if is_wanted(each.name) and not each.name.startswith(".")]


def in_natural_order(paths: list[Path]) -> list[Path]:
    """2 before 10, and 0.25 before 0.5, in any letter case. Where both 1.1 and 1.10 occur, they are not decimals."""
    keys = {path: name_parts(path) for path in paths}
    whole = {path: name_parts(path, _WHOLE) for path in paths}
    keys = keys if len(set(keys.values())) == len(set(whole.values())) else whole
    return sorted(paths, key=lambda path: (keys[path], path.name))


def name_parts(path: Path, number: re.Pattern[str] = _DECIMAL) -> tuple[str | Decimal, ...]:
    """Text and numbers by turns."""
    parts = number.split(path.stem.casefold())
    return tuple(Decimal(part.replace(",", ".")) if index % 2 else part for index, part in enumerate(parts))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # Windows refuses to look for a name with a wildcard in it
        return False


def _name_matcher(pattern: str) -> Callable[[str], object]:
    def meaning(part: str) -> str:
        if not _WILDCARD.fullmatch(part):
            return re.escape(part)
        return {"*": ".*", "?": "."}.get(part) or rf"\d{{{int(part[1:-1][:3] or 1)},}}"

    return re.compile("".join(map(meaning, _WILDCARD.split(pattern))), re.IGNORECASE).fullmatch
