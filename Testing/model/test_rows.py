"""Rows against a list."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.model.rows import Rows

lengths = st.sampled_from([0, 1, 255, 256, 257, 512, 700])


@given(lengths, st.lists(st.floats(0, 1) | st.just(1.0), max_size=12), st.slices(700))
def test_changes_give_what_a_list_would_hold_and_leave_the_original_alone(length, places, part):
    first = [object() for _ in range(length)]
    original, expected, changed = Rows(first), first.copy(), set()
    rows = original
    for place in places:
        index, row = round(place * len(rows)), object()
        rows, expected[index : index + 1] = rows.with_row(index, row), [row]
        changed.add(index)
    assert (len(rows), list(rows), rows[part]) == (len(expected), expected, expected[part])
    assert [rows[index] for index in range(-len(rows), len(rows))] == 2 * expected
    assert list(rows.changed_since(original)) == sorted(changed)
    assert list(original) == first


@given(lengths)
def test_no_row_is_read_or_put_beyond_the_end(length):
    rows = Rows(range(length))
    for index in (length, -length - 1):
        with pytest.raises(IndexError):
            rows[index]
    for index in (length + 1, -1):
        with pytest.raises(IndexError):
            rows.with_row(index, 0)
