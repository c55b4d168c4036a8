"""The errors that users see. Each message is one line that names the cause."""


class MosaicError(Exception):
    """Something stopped the work, such as a full disk. What was mapped is still there."""


class InputError(MosaicError, ValueError):
    """A frame, file, setting or option cannot be used."""


def cause_of(error: BaseException) -> str:
    """Words to follow a file's name: an operating system's error is given without its number and path."""
    if isinstance(error, FileNotFoundError):  # Windows has several wordings
        return "no such file or directory"
    return error.strerror.lower() if isinstance(error, OSError) and error.strerror else str(error)


class UnusableEvidenceError(Exception):
    """A second eye or a tracker cannot be believed. The scan goes on without it, and its text becomes a warning."""
