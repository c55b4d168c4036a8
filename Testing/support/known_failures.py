"""Marking what the engine should do and does not."""

import pytest


def known_failure(reason):
    """Only a missed bound counts, and not a crash. It is not strict, since other rounding may meet the bound."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError)
