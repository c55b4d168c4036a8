"""Telling one recording from another by what it holds, in a time that does not grow with its length."""

import hashlib
from pathlib import Path

from .collections.file_names import names_many
from .collections.listing import list_files
from .sequences import SUFFIXES, data_file_of

_BLOCKS, _BLOCK_BYTES = 256, 2**18


def files_of(path: Path) -> list[Path]:
    return list_files(path, lambda _: None) if names_many(path) else [path]


def digest_of(path: Path) -> bytes:
    """Of all its bytes up to 64 MB, and else of as many from all along it: any two may begin and end on a blank."""
    files = files_of(path)
    if files[0].suffix.lower() in SUFFIXES and (data := data_file_of(files[0])) != files[0]:
        files.append(data)
    sizes = [file.stat().st_size for file in files]
    digest, step, start = hashlib.sha256(repr(sizes).encode()), max(_BLOCK_BYTES, sum(sizes) // _BLOCKS), 0
    for file, size in zip(files, sizes, strict=True):
        # The blocks lie as if the files were one, so one may begin in an earlier file.
        for offset in range(-(start % step), size, step):
            if offset + _BLOCK_BYTES > 0:
                digest.update(_read(file, max(offset, 0), offset + _BLOCK_BYTES))
        start += size
    return digest.digest()


def _read(file: Path, start: int, end: int) -> bytes:
    with file.open("rb") as opened:
        opened.seek(start)
        return opened.read(end - start)
