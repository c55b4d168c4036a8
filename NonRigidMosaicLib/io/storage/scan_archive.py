"""The container of a saved scan: a ZIP file of one JSON document and raw little-endian arrays. No pickle."""

import io
import json
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np

FORMAT = "NonRigidMosaic scan"
_DOCUMENT = "scan.json"
_LARGEST_ENTRY = 2**31
# At a time. Copying holds the GIL, and an hour's placements at once would stop Slicer's window for half a second.
_BYTES, _IMAGES = 2**22, 2000


class DamagedScanError(Exception):
    """The file contradicts its own format."""


def require(condition: object, what: str) -> None:
    if not condition:
        raise DamagedScanError(what)


def bounded(value: float, low: float, high: float) -> float:
    require(low <= value <= high, "a number is impossible")
    return float(value)


class ArchiveEntry(NamedTuple):
    """`encode` gives the same bytes, in parts, while `source` is the same object and `revision` the same number."""

    source: object
    revision: int
    encode: Callable[[], Iterable[bytes]]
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
        self.entries[name] = ArchiveEntry(source, revision, lambda: [encode()], deflate)

    def put(self, name: str, array: np.ndarray, dtype: str, deflate: bool = False) -> None:
        self.put_derived(name, array, lambda: raw(array, dtype), deflate=deflate)

    def put_image(self, name: str, image: np.ndarray, dtype: str) -> None:
        self.put_derived(name, image, lambda: differenced(image, dtype), deflate=self.compact)

    def put_images(self, name: str, count: int, images_in: Callable[[slice], np.ndarray], dtype: str) -> None:
        """As one image of them all would be put, but with only a few in memory at a time."""

        def encode() -> Iterator[bytes]:
            for plane in range(size := np.dtype(dtype).itemsize):
                for start in range(0, count, _IMAGES):
                    planes = np.frombuffer(differenced(images_in(slice(start, start + _IMAGES)), dtype), np.uint8)
                    yield planes.reshape(size, -1)[plane].tobytes()

        self.entries[name] = ArchiveEntry(images_in, 0, encode, self.compact)


def raw(array: Any, dtype: str) -> bytes:
    return np.asarray(array, "<" + dtype).tobytes()


def differenced(image: np.ndarray, dtype: str) -> bytes:
    """Whole numbers, as differences along the last axis, with each byte of them in a plane of its own."""
    image = np.ascontiguousarray(image, "<" + dtype)
    return np.diff(image, prepend=image.dtype.type(0)).view(np.uint8).reshape(-1, image.itemsize).T.tobytes()


def write_archive(file: BinaryIO, entries: Mapping[str, ArchiveEntry], document: dict[str, Any]) -> dict[str, int]:
    """Gives the bytes that each entry took."""
    text = json.dumps({"format": FORMAT, **document})
    with zipfile.ZipFile(file, "w", compresslevel=1) as archive:
        for name, entry in {**entries, _DOCUMENT: ArchiveEntry(None, 0, lambda: [text.encode()], True)}.items():
            archive.compression = zipfile.ZIP_DEFLATED if entry.deflate else zipfile.ZIP_STORED
            with archive.open(name, "w") as part:  # with a fixed date, so the same scan is the same file
                part.writelines(entry.encode())
        return {name: archive.getinfo(name).compress_size for name in entries}


class ArchiveReader:
    """Checks each entry's size before reading it: the kernels trust shapes, and do not check bounds.

    Of a journal's archives, the last that has an entry gives it.
    """

    def __init__(self, archives: Sequence[zipfile.ZipFile]) -> None:
        self._entries: dict[str, tuple[int, Callable[[], IO[bytes]]]] = {
            info.filename: (info.file_size, partial(each.open, info)) for each in archives for info in each.infolist()
        }
        self._parts = [ArchiveReader([archive]) for archive in archives] if len(archives) > 1 else []
        self.document = json.loads(self.get_bytes(_DOCUMENT), parse_float=_finite, parse_constant=_finite)
        require(self.document["format"] == FORMAT and type(self.document["version"]) is int, "it is of another format")

    @property
    def parts(self) -> list["ArchiveReader"]:
        """Each archive by itself, oldest first, for the tables that they add to."""
        return self._parts or [self]

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def put(self, name: str, content: bytes) -> None:
        """For migrations, as is `rename`. The file stays as it is."""
        self._entries[name] = len(content), lambda: io.BytesIO(content)

    def rename(self, old: str, new: str) -> None:
        self._entries[new] = self._entries.pop(old)

    def get_bytes(self, name: str) -> bytes:
        return b"".join(self._read(name))

    def get(self, name: str, dtype: str, *shape: int, limit: float | None = 1e12) -> np.ndarray:
        """Real and complex values must be finite and within `limit`, unless that is None."""
        kind = np.dtype("<" + dtype)
        require(self._entries[name][0] == math.prod(shape) * kind.itemsize, f"{name} has the wrong size")
        array = np.concatenate([np.frombuffer(part, kind) for part in self._read(name)], dtype=dtype).reshape(shape)
        if kind.kind in "fc" and limit is not None:
            require((np.abs(array) <= limit).all(), f"{name} holds impossible values")
        return array

    def get_image(self, name: str, dtype: str, *shape: int) -> np.ndarray:
        return next(self.get_images(name, dtype, 1, *shape))[0]

    def get_images(self, name: str, dtype: str, count: int, *shape: int) -> Iterator[np.ndarray]:
        """A few at a time."""
        kind = np.dtype("<" + dtype)
        planes = self.get(name, "u1", kind.itemsize, count, *shape)
        for start in range(0, count, _IMAGES):
            differences = np.stack(list(planes[:, start : start + _IMAGES]), axis=-1).view(kind)[..., 0]
            yield np.cumsum(differences, axis=-1, dtype=dtype)

    def _read(self, name: str) -> Iterator[bytes]:
        size, open_entry = self._entries[name]
        require(size < _LARGEST_ENTRY, f"{name} is too large")
        with open_entry() as file:
            yield file.read(_BYTES)
            yield from iter(partial(file.read, _BYTES), b"")


def _finite(text: str) -> float:
    require(math.isfinite(number := float(text)), "a number is not finite")
    return number
