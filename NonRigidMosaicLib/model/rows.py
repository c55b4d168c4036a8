"""A sequence with a row for each frame. Copying a list in every frame would slow a long scan down."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any, TypeVar

Row = TypeVar("Row")

_PAGE = 256


class Rows(Sequence[Row]):
    """It never changes. A changed copy shares every page but one."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        flat = tuple(rows)
        self._pages = [flat[start : start + _PAGE] for start in range(0, len(flat), _PAGE)]

    def __len__(self) -> int:
        return _PAGE * (len(self._pages) - 1) + len(self._pages[-1]) if self._pages else 0

    def __getitem__(self, index: Any) -> Any:
        if isinstance(at := range(len(self))[index], range):
            return [self[each] for each in at]
        return self._pages[at // _PAGE][at % _PAGE]

    def __iter__(self) -> Iterator[Row]:
        return chain.from_iterable(self._pages)

    def with_row(self, index: int, row: Row) -> "Rows[Row]":
        """In place of the one at `index`, or after the last."""
        if not 0 <= index <= len(self):
            raise IndexError(index)
        (number, at), changed = divmod(index, _PAGE), Rows[Row]()
        page = self._pages[number] if number < len(self._pages) else ()
        changed._pages = [*self._pages[:number], (*page[:at], row, *page[at + 1 :]), *self._pages[number + 1 :]]
        return changed

    def changed_since(self, earlier: "Rows[Row]") -> Iterator[int]:
        """The indices of the rows that are new, or are other objects."""
        for number, (page, before) in enumerate(zip_longest(self._pages, earlier._pages, fillvalue=())):
            if page is not before:
                changed = (at for at, row in enumerate(page) if at >= len(before) or row is not before[at])
                yield from (number * _PAGE + at for at in changed)
