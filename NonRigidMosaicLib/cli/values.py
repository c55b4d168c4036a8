"""Reading the values of options. Nothing heavy is imported here either."""

import argparse
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from ..errors import InputError
from ..io.marks.pointing import Pointing, parse_pointing, parse_time


def whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"\d{1,15}", text.strip()) or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least}")
        return int(text)

    return parse


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number, such as 2 or 0.5")


def zoom(text: str) -> float | str:
    try:
        return "auto" if text.strip().lower() == "auto" else positive(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither auto nor a positive number, such as 4") from None


def _reported(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """So that its error is given with the option's name."""

    def parse_option(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse_option


time = _reported(parse_time)


def points(kind: Literal["line", "outline"]) -> Callable[[str], Any]:
    return _reported(lambda text: parse_pointing(text, kind))


@_reported
def one_point(text: str) -> Pointing:
    with suppress(InputError):
        if len((point := parse_pointing(text.replace(" ", ""), "points")).xy) == 1:
            return point
    raise InputError(f"{text!r} is not a point, such as 240,135 or 240,135@60")


def region(text: str) -> tuple[int, ...]:
    parts = re.split(r"\s*[,;]\s*|\s+", text.strip().strip("()[]").strip())
    if len(parts) != 4 or not all(re.fullmatch(r"\d{1,9}", part) for part in parts):
        raise argparse.ArgumentTypeError(f"{text!r} is not four whole numbers of pixels, such as 240,0,1440,1080")
    return tuple(int(part) for part in parts)
