"""Lanes and the cache are built on numba's internals, which may change in any release."""

import os
import warnings

import numba
import numpy as np

from ..errors import MosaicError

_OLDEST, _NEWEST = (0, 60), (0, 68)  # that are tested; the requirements keep to them
_VERSION = tuple(int(part) for part in numba.__version__.split(".")[:2])
_ADVICE = "install numba {}.{} to {}.{}".format(*_OLDEST, *_NEWEST)

IS_CHECKED = _VERSION > _NEWEST or os.environ.get("NONRIGID_MOSAIC_CHECKED", "0") not in ("", "0")
"""Whether kernels raise IndexError where they would reach outside an array."""


def check_numba() -> None:
    if _VERSION < _OLDEST:
        raise MosaicError(f"numba {numba.__version__} is too old; {_ADVICE}")
    if _VERSION > _NEWEST:
        try:
            _try_lanes()
        except Exception as error:
            raise MosaicError(f"numba {numba.__version__} cannot run the engine's kernels; {_ADVICE}") from error
        warnings.warn(
            f"numba {numba.__version__} is untested, so kernels run checked and slower; {_ADVICE}", stacklevel=1
        )


def _try_lanes() -> None:
    from .kernels import kernel
    from .lane_access import gather, load
    from .lanes import counting_from, sum_of, where

    @kernel
    def trial(values: np.ndarray) -> float:
        return sum_of(where(load(values, 0) > 3, gather(values, counting_from(4), 2)[1], 0))

    if trial(np.arange(16, dtype=np.uint8)) != 9 + 10 + 11 + 12:
        raise ArithmeticError("a trial kernel gave the wrong sum")
