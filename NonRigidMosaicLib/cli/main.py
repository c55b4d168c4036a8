"""The entry point: one line and an exit status for every way that a command can end."""

import logging
import os
import sys
from collections.abc import Sequence

from ..errors import InputError, MosaicError
from .options import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """0 for a mosaic, 2 for unusable input or options, and 1 otherwise."""
    try:
        options = build_parser().parse_args(arguments)
        _quieten_libraries()
        if options.command == "doctor":
            return _doctor()
        from . import commands

        return int(getattr(commands, options.command)(options))
    except MosaicError as error:
        return _fail(str(error), 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except MemoryError:
        return _fail("out of memory; lower painting.memory_limit_mb", 1)
    except Exception as error:
        if os.environ.get("NONRIGID_MOSAIC_TRACEBACK"):
            raise
        return _fail(f"unexpected {type(error).__name__}: {error} (set NONRIGID_MOSAIC_TRACEBACK=1 to see where)", 1)


def _doctor() -> int:
    from .doctor import examine

    healthy = True
    for line, well in examine():
        print(line, flush=True)
        healthy &= well
    return 0 if healthy else 1


def _quieten_libraries() -> None:
    """Decoders describe damage in many lines of their own; we report it in one."""
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    for name in ("tifffile", "pydicom", "libav"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if hasattr(sys.stdout, "reconfigure"):  # a console's code page may lack a letter of a file's name
        sys.stdout.reconfigure(errors="backslashreplace")


def _fail(message: str, status: int) -> int:
    print("error:", " ".join(message.splitlines()), file=sys.stderr)
    return status
