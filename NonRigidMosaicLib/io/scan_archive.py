"""The container of a saved scan: a ZIP file of one JSON document and raw little-endian arrays. No pickle."""

import json
import math
import zipfile
from typing import Any

import numpy as np

FORMAT, VERSION = "NonRigidMosaic scan", 1
_DOCUMENT = "scan.json"
_LARGEST_ENTRY = 2**31


class DamagedScanError(Exception):
    """The file contradicts its own format."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise DamagedScanError(what)


class ArchiveWriter:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def put_bytes(self, name: str, data: bytes, deflate: bool = False) -> None:
        # A fixed date keeps the same scan byte for byte the same file.
        method = zipfile.ZIP_DEFLATED if deflate else zipfile.ZIP_STORED
        self._archive.writestr(zipfile.ZipInfo(name), data, method, compresslevel=1)

    def put(self, name: str, array: Any, dtype: str, deflate: bool = False) -> None:
        self.put_bytes(name, np.asarray(array, "<" + dtype).tobytes(), deflate)

    def put_document(self, document: dict[str, Any]) -> None:
        self.put_bytes(_DOCUMENT, json.dumps({"format": FORMAT, "version": VERSION, **document}).encode(), deflate=True)


class ArchiveReader:
    """Checks each entry's size before reading it: the kernels trust shapes, and do not check bounds."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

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

    def document(self) -> dict[str, Any]:
        def finite(text: str) -> float:
            require(math.isfinite(number := float(text)), "a number is not finite")
            return number

        document = json.loads(self.get_bytes(_DOCUMENT), parse_float=finite, parse_constant=finite)
        require(document["format"] == FORMAT and type(document["version"]) is int, "it is of another format")
        return document
