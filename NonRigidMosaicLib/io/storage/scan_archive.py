"""The container of a saved scan: a ZIP file of one JSON document and raw little-endian arrays. No pickle."""

import json
import math
import zipfile
from typing import Any

import numpy as np

FORMAT, VERSION = "NonRigidMosaic scan", 4
_DOCUMENT = "scan.json"
_LARGEST_ENTRY = 2**31


class DamagedScanError(Exception):
    """The file contradicts its own format."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise DamagedScanError(what)


def bounded(value: float, low: float, high: float) -> float:
    require(low <= value <= high, "a number is impossible")
    return float(value)


class ArchiveWriter:
    """Unless it is `compact`, images are not deflated, which is several times quicker."""

    def __init__(self, archive: zipfile.ZipFile, compact: bool) -> None:
        self._archive, self._compact = archive, compact

    def put_bytes(self, name: str, data: bytes, deflate: bool = False) -> None:
        # A fixed date keeps the same scan byte for byte the same file.
        method = zipfile.ZIP_DEFLATED if deflate else zipfile.ZIP_STORED
        self._archive.writestr(zipfile.ZipInfo(name), data, method, compresslevel=1)

    def put(self, name: str, array: Any, dtype: str, deflate: bool = False) -> None:
        self.put_bytes(name, np.asarray(array, "<" + dtype).tobytes(), deflate)

    def put_image(self, name: str, image: Any, dtype: str) -> None:
        """Whole numbers, as differences along the last axis, with each byte of them in a plane of its own."""
        image = np.ascontiguousarray(image, "<" + dtype)
        differences = np.diff(image, prepend=image.dtype.type(0))
        self.put(name, differences.view(np.uint8).reshape(-1, image.itemsize).T, "u1", self._compact)

    def put_document(self, document: dict[str, Any]) -> None:
        self.put_bytes(_DOCUMENT, json.dumps({"format": FORMAT, "version": VERSION, **document}).encode(), deflate=True)


class ArchiveReader:
    """Checks each entry's size before reading it: the kernels trust shapes, and do not check bounds."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self.version = archive, VERSION

    def get_bytes(self, name: str) -> bytes:
        require(self._archive.getinfo(name).file_size < _LARGEST_ENTRY, f"{name} is too large")
        return self._archive.read(name)

    def get(self, name: str, dtype: str, *shape: int, limit: float | None = 1e12) -> np.ndarray:
        """Real and complex values must be finite and within `limit`, unless that is None."""
        kind = np.dtype("<" + dtype)
        require(self._archive.getinfo(name).file_size == math.prod(shape) * kind.itemsize, f"{name} has the wrong size")
        array = np.frombuffer(self.get_bytes(name), kind).reshape(shape).astype(dtype)
        if kind.kind in "fc" and limit is not None:
            require((np.abs(array) <= limit).all(), f"{name} holds impossible values")
        return array

    def get_image(self, name: str, dtype: str, *shape: int) -> np.ndarray:
        if self.version == 1:  # which kept images as they are
            return self.get(name, dtype, *shape)
        kind = np.dtype("<" + dtype)
        differences = np.ascontiguousarray(self.get(name, "u1", kind.itemsize, math.prod(shape)).T).view(kind)
        return np.cumsum(differences.reshape(shape), axis=-1, dtype=dtype)

    def document(self) -> dict[str, Any]:
        def finite(text: str) -> float:
            require(math.isfinite(number := float(text)), "a number is not finite")
            return number

        document = json.loads(self.get_bytes(_DOCUMENT), parse_float=finite, parse_constant=finite)
        require(document["format"] == FORMAT and type(document["version"]) is int, "it is of another format")
        self.version = document["version"]
        return document
