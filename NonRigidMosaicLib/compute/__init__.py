"""Kernels: how they are written, compiled and spread over cores."""

from .numba_support import check_numba

check_numba()
