import subprocess
import sys
from importlib import import_module

from . import __doc__ as usage

ENGINE = (
    "accuracy",
    "cores",
    "following",
    "frames",
    "history",
    "measuring",
    "memory",
    "millimetres",
    "recording",
    "seeking",
    "stability",
    "start",
)

if __name__ == "__main__":
    names = sys.argv[1:] or ENGINE
    if names[0] == "hour":  # it is too long to run unasked, and takes arguments
        import_module(f"{__package__}.hour").main(*names[1:])
    elif not set(names) <= set(ENGINE):
        sys.exit(usage)
    elif len(names) == 1:
        import_module(f"{__package__}.{names[0]}").main()
    else:
        for name in names:  # a process each, so that one's memory is not another's
            subprocess.run([sys.executable, "-m", __package__, name], check=True)
