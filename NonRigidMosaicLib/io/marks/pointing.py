"""A mark as it is typed: [NAME=]X,Y X,Y …[@WHERE]. Nothing heavy is imported here, since the options use it."""

import re
from dataclasses import dataclass
from typing import Literal

from ...errors import InputError

_NUMBER = r"(?:\d{1,9}(?:\.\d*)?|\.\d+)"
_PAIR = rf"\(?\s*({_NUMBER})\s*,\s*({_NUMBER})\s*\)?"


@dataclass(frozen=True)
class Pointing:
    """`xy` are pixels of what it is `on`; the `number` says of which frame, time or panorama.

    On the `map` they are the scan's own coordinates, and the `number` is any frame that they were first given in.
    """

    name: str
    kind: Literal["points", "line", "outline"]
    xy: tuple[tuple[float, float], ...]
    on: Literal["frame", "time", "mosaic", "panorama", "map"] = "frame"
    number: float | None = 0


@dataclass(frozen=True)
class Marking:
    """What to measure. The `known` line is `millimetres` long, and may lie off the tissue unless `on_tissue`."""

    marks: tuple[Pointing, ...] = ()
    known: Pointing | None = None
    millimetres: float = 0.0
    on_tissue: bool = False


def parse_time(text: str) -> float:
    if not (parts := re.fullmatch(rf"((?:\d{{1,9}}:){{0,2}}{_NUMBER}) ?s?", text.strip(), re.ASCII)):
        raise InputError(f"{text!r} is not a time, such as 75.5 or 1:15.5")
    return float(sum(float(part) * 60**place for place, part in enumerate(reversed(parts[1].split(":")))))


def parse_pointing(text: str, kind: Literal["points", "line", "outline"]) -> Pointing:
    name, _, rest = text.rpartition("=")
    points, has_place, where = (part.strip() for part in rest.partition("@"))
    least = {"points": 1, "line": 2, "outline": 3}[kind]
    xy = tuple((float(x), float(y)) for x, y in re.findall(_PAIR, points, re.ASCII))
    if not re.fullmatch(rf"{_PAIR}(?:(?:\s*;\s*|\s+|(?<=\))\s*,?\s*){_PAIR})*", points, re.ASCII) or len(xy) < least:
        example = " ".join(["100,80", "160,95", "120,140"][:least])
        raise InputError(f'{text!r} is not {least} or more points, such as "{example}" or "{example}@1:15"')
    name = name.strip()
    if not has_place or re.fullmatch(r"\d{1,15}", where, re.ASCII):
        return Pointing(name, kind, xy, "frame", int(where or 0))
    if picture := re.fullmatch(r"(?:mosaic|panorama[- ]?([1-9]\d{0,3}))(?:\.png)?", where.lower(), re.ASCII):
        return (
            Pointing(name, kind, xy, "panorama", int(picture[1])) if picture[1] else Pointing(name, kind, xy, "mosaic")
        )
    try:
        if ":" in where or where.endswith("s"):
            return Pointing(name, kind, xy, "time", parse_time(where))
    except InputError:
        pass
    raise InputError(f"{where!r} is not a frame's index, a time such as 75.5s or 1:15.5, mosaic, or panorama-N")
