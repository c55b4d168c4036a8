"""How kernels are compiled and cached.

Compiling is most of a first start, and numba is slowest at allocating, slicing and whole-array expressions. So a
kernel is given its results and scratch space as arguments.
"""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from .kernel_cache import KernelCache
from .numba_support import IS_CHECKED

Function = Callable[..., Any]

# Everything in fastmath but the promise that no NaN or infinity occurs.
_OPTIONS = {"fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS["boundscheck"] = IS_CHECKED
_LANES = [Path(__file__).with_name(name) for name in ("lanes.py", "lane_access.py", "lane_types.py")]
_SCALARS = {bool: numba.boolean, int: numba.int64, float: numba.float64, complex: numba.complex128}
KERNELS: dict[str, Any] = {}  # those that can be cached, by module and name
_stamps: dict[str, int] = {}  # by module


def kernel(function: Function) -> Function:
    """Compiled on first use, and cached beside the source or, where that is read-only, in the user's cache folder.

    It cannot allocate, and counts no references.
    """
    return _cached(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    return _cached(function)


def inline(function: Function) -> Function:
    """A part of kernels, which Python cannot call."""
    return subroutine(function, forceinline=True)


def subroutine(function: Function, **options: Any) -> Function:
    """The same, but too long to be copied into every place that calls it."""
    _stamp(function)
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS, **options)(function)


def signature_of(kernel: Any) -> tuple[Any, ...] | None:
    """From its annotations. None if those leave an array's kind open, as they do for kernels that few scans need."""
    kinds = tuple(_kind_of(each.annotation) for each in inspect.signature(kernel.py_func).parameters.values())
    return None if None in kinds else kinds


def is_cached(kernel: Any) -> bool:
    """For the kinds that its annotations give."""
    return bool(kernel._cache.holds(signature_of(kernel)))


def _kind_of(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        _, dtype, dimensions, *flags = get_args(annotation)
        return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly="readonly" in flags)
    if get_origin(annotation) is tuple:
        return numba.types.Tuple([_kind_of(each) for each in get_args(annotation)])
    if isinstance(annotation, type) and issubclass(annotation, tuple):
        return numba.types.BaseTuple.from_types([*map(_kind_of, annotation.__annotations__.values())], annotation)
    return _SCALARS.get(annotation)


def _cached(function: Function, **options: Any) -> Function:
    dispatcher, stamp = numba.njit(nogil=True, **_OPTIONS, **options)(function), _stamp(function)
    try:
        dispatcher._cache = KernelCache(function, stamp)  # as `cache=True` would set numba's own
    except RuntimeError:  # no folder is writable
        return dispatcher
    KERNELS[f"{function.__module__}.{function.__name__}"] = dispatcher
    return dispatcher


def _stamp(function: Function) -> int:
    """It changes with numba, the processor, checking, the function's file, and those that it takes parts from."""
    if function.__module__ not in _stamps:
        named = (getattr(each, "py_func", each) for each in function.__globals__.values())
        modules = {getattr(each, "__module__", getattr(each, "__name__", "")) for each in named}
        files = (path.stat() for path in (Path(inspect.getfile(function)), *_LANES))
        parts = sorted(_stamps[module] for module in modules & _stamps.keys())
        stamps = [(file.st_mtime_ns, file.st_size) for file in files]
        facts = numba.__version__, get_host_cpu_name(), IS_CHECKED, stamps, parts
        _stamps[function.__module__] = zlib.crc32(repr(facts).encode())
    return _stamps[function.__module__]
