"""Choosing where to paint."""

from .cpu import CpuBackend
from .tiles import Backend


def choose_backend(wanted: str) -> Backend:
    return CpuBackend()
