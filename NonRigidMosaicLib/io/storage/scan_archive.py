"""The container of a saved scan: a ZIP file of one JSON document and raw little-endian arrays. No pickle."""

import json
import math
import zipfile
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np

FORMAT, VERSION = "NonRigidMosaic scan", 8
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


class ArchiveEntry(NamedTuple):
    """`encode` gives the same bytes for as long as `source` is the same object and `revision` the same number."""

    source: object
    revision: int
    encode: Callable[[], bytes]
    deflate: bool


class ArchiveWriter:
    """Collects entries, which are encoded only if and when they are written.

    Unless it is `compact`, images are not deflated, which is several times quicker.
    """

    def __init__(self, compact: bool) -> None:
        self.compact = compact
        self.entries: dict[str, ArchiveEntry] = {}

    def put_derived(
        self, name: str, source: object, encode: Callable[[], bytes], *, revision: int = 0, deflate: bool = False
    ) -> None:
        self.entries[name] = ArchiveEntry(source, revision, encode, deflate)

    def put(self, name: str, array: np.ndarray, dtype: str, deflate: bool = False) -> None:
        self.put_derived(name, array, lambda: raw(array, dtype), deflate=deflate)

    def put_image(self, name: str, image: np.ndarray, dtype: str) -> None:
        self.put_derived(name, image, lambda: differenced(image, dtype), deflate=self.compact)


def raw(array: Any, dtype: str) -> bytes:
    return np.asarray(array, "<" + dtype).tobytes()


def differenced(image: np.ndarray, dtype: str) -> bytes:
    """Whole numbers, as differences along the last axis, with each byte of them in a plane of its own."""
    image = np.ascontiguousarray(image, "<" + dtype)
    return np.diff(image, prepend=image.dtype.type(0)).view(np.uint8).reshape(-1, image.itemsize).T.tobytes()


def write_archive(file: BinaryIO, entries: Mapping[str, ArchiveEntry], document: dict[str, Any]) -> dict[str, int]:
    """Gives the bytes that each entry took."""
    text = json.dumps({"format": FORMAT, "version": VERSION, **document})
    with zipfile.ZipFile(file, "w") as archive:
        for name, entry in {**entries, _DOCUMENT: ArchiveEntry(None, 0, text.encode, True)}.items():
            method = zipfile.ZIP_DEFLATED if entry.deflate else zipfile.ZIP_STORED
            # A fixed date keeps the same scan byte for byte the same file.
            archive.writestr(zipfile.ZipInfo(name), entry.encode(), method, compresslevel=1)
        return {name: archive.getinfo(name).compress_size for name in entries}


class ArchiveReader:
    """Checks each entry's size before reading it: the kernels trust shapes, and do not check bounds.

    Of a journal's archives, the last that has an entry gives it.
    """

    def __init__(self, archives: Sequence[zipfile.ZipFile]) -> None:
        self._archives = archives
        self._holders = {name: archive for archive in archives for name in archive.namelist()}

    @cached_property
    def parts(self) -> list["ArchiveReader"]:
        """Each archive by itself, oldest first, for the tables that they add to."""
        return [self] if len(self._archives) == 1 else [ArchiveReader([archive]) for archive in self._archives]

    @property
    def version(self) -> int:
        return int(self.document["version"])

    def get_bytes(self, name: str) -> bytes:
        require(self._size(name) < _LARGEST_ENTRY, f"{name} is too large")
        return self._holders[name].read(name)

    def get(self, name: str, dtype: str, *shape: int, limit: float | None = 1e12) -> np.ndarray:
        """Real and complex values must be finite and within `limit`, unless that is None."""
        kind = np.dtype("<" + dtype)
        require(self._size(name) == math.prod(shape) * kind.itemsize, f"{name} has the wrong size")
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

    @cached_property
    def document(self) -> dict[str, Any]:
        def finite(text: str) -> float:
            require(math.isfinite(number := float(text)), "a number is not finite")
            return number

        document = json.loads(self.get_bytes(_DOCUMENT), parse_float=finite, parse_constant=finite)
        require(document["format"] == FORMAT and type(document["version"]) is int, "it is of another format")
        return document

    def _size(self, name: str) -> int:
        return self._holders[name].getinfo(name).file_size
