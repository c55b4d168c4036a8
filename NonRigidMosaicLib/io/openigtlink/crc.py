"""CRC-64/ECMA-182, eight bytes at a time and without the GIL: a 1080p frame is six megabytes."""

from functools import cache

import numpy as np

from ...compute.arrays import Bits2D, ReadOnlyByte1D
from ...compute.kernels import kernel

_POLYNOMIAL = np.uint64(0x42F0E1EBA9EA3693)


def crc64(data: bytes | bytearray | memoryview) -> int:
    array = np.frombuffer(data, np.uint8)
    array.flags.writeable = False  # one compiled variant serves bytes and bytearrays
    return int(_crc(array, _tables()))


@cache
def _tables() -> np.ndarray:
    tables, value = np.empty((8, 256), np.uint64), np.arange(256, dtype=np.uint64) << np.uint64(56)
    for table in tables:
        for _ in range(8):
            value = (value << np.uint64(1)) ^ (value >> np.uint64(63)) * _POLYNOMIAL
        table[:] = value
    return tables


@kernel
def _crc(data: ReadOnlyByte1D, tables: Bits2D) -> np.uint64:
    crc, whole, byte = np.uint64(0), len(data) // 8 * 8, np.uint64(255)
    for start in range(0, whole, 8):
        before, crc = crc, np.uint64(0)
        for k in range(8):
            crc ^= tables[7 - k, ((before >> np.uint64(56 - 8 * k)) ^ np.uint64(data[np.uint64(start + k)])) & byte]
    for i in range(whole, len(data)):
        crc = (crc << np.uint64(8)) ^ tables[0, ((crc >> np.uint64(56)) ^ np.uint64(data[i])) & byte]
    return crc
