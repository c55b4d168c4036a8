"""Taking back a long piece of work that was cancelled or failed."""

from collections import deque
from collections.abc import Callable, Iterable
from copy import copy
from typing import Any


def remember(objects: Iterable[object]) -> Callable[[], None]:
    """A function that gives these objects their present attributes again.

    Lists, sets and dictionaries are copied. Any other value must be replaced, never changed, or be listed itself.
    """
    states = [(thing, _copied(vars(thing))) for thing in objects]

    def restore() -> None:
        for thing, state in states:
            vars(thing).clear()
            vars(thing).update(state)

    return restore


def _copied(value: Any) -> Any:
    if isinstance(value, dict):
        duplicate = copy(value)
        for key, item in value.items():
            duplicate[key] = _copied(item)
        return duplicate
    return copy(value) if isinstance(value, list | set | deque) else value
