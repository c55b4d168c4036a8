"""Writing files so that a crash or a full disk never spoils the previous version."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import MosaicError, cause_of

DRAFT = ".partial"
_PAUSES = (0.05, 0.1, 0.2, 0.4)  # seconds


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives an absolute path to write, with the same suffix; on success it takes the place of `path`."""
    target = Path(path)
    # Short, since a name has a limit; and absolute, or FFmpeg would take "10:30/" for a protocol.
    draft = target.absolute().with_name(f"{DRAFT}-{secrets.token_hex(3)}{target.suffix}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        move(draft, target)
    except OSError as error:
        raise cannot_write(target, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)


def move(source: Path, target: Path) -> None:
    """Windows refuses while either is open, as a new file is for a moment in a virus scanner."""
    for seconds in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(seconds)
    os.replace(source, target)


def cannot_write(path: Path, error: OSError) -> MosaicError:
    is_in_use = isinstance(error, PermissionError) and os.path.exists(path)
    return MosaicError(f"cannot write {path}: {cause_of(error)}" + "; close it in any other program" * is_in_use)
