"""Compiled kernels on disk. A cache only saves time, so nothing that happens to it may stop a start.

numba's own files have no checksum, fail on a full disk, and have names that pass Windows' 260 characters.
"""

import hashlib
import os
import pickle
import secrets
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 4


class KernelCache(FunctionCache):
    """numba chooses the folder. `stamp` changes whenever the kernel must be compiled again."""

    def __init__(self, function: Callable[..., Any], stamp: int) -> None:
        super().__init__(function)
        name = function.__module__, function.__qualname__, stamp, sys.implementation.cache_tag
        self._cache_file = _Files(Path(self.cache_path), repr(name))

    def holds(self, signature: tuple[Any, ...]) -> bool:
        return self._cache_file.read(signature) is not None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


class _Files:
    """One for each signature. numba's `key` is that, followed by all else that the code depends on."""

    def __init__(self, folder: Path, kernel: str) -> None:
        self._folder, self._kernel = folder, kernel

    def read(self, signature: tuple[Any, ...]) -> bytes | None:
        try:
            content = self._path(signature).read_bytes()
        except OSError:
            return None
        checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return body if body and checksum == _checksum(body) else None

    def load(self, key: tuple[Any, ...]) -> Any:
        if (body := self.read(key[0])) is None:
            return None
        stated, code = pickle.loads(body)
        return code if stated == key else None

    def save(self, key: tuple[Any, ...], code: Any) -> None:
        body, draft = dumps((key, code)), self._folder / f"{secrets.token_hex(6)}.tmp"
        try:
            draft.write_bytes(_checksum(body) + body)
            os.replace(draft, self._path(key[0]))
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, signature: tuple[Any, ...]) -> Path:
        """Its name is no longer than those of Python's own files in that folder."""
        name = hashlib.sha256(repr((self._kernel, [str(kind) for kind in signature])).encode()).hexdigest()
        return self._folder / f"{name[:12]}.nbc"


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES)
