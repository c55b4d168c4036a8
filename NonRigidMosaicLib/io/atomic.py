"""Writing files so that a crash or a full disk never spoils the previous version."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import MosaicError, cause_of


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a path to write, with the same suffix; on success it takes the place of `path`."""
    target = Path(path)
    draft = target.with_name(f".partial-{target.name}")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise MosaicError(f"cannot write {target}: {cause_of(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)
