"""report.json, laid out for a person to read from the top."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...results import FrameResult

_WIDTH = 120


def report_text(report: dict[str, Any], frames: Sequence[FrameResult]) -> str:
    """What became of the frames is counted, and then given for each on one last line, which is for programs."""
    counts = Counter((frame.status, frame.reason) for frame in frames).most_common()
    outcomes = [{"frames": count, "status": status, "reason": reason} for (status, reason), count in counts]
    statuses = [{"index": f.index, "status": f.status, "reason": f.reason, "timestamp": f.timestamp} for f in frames]
    readable = _laid_out(report | {"outcomes": outcomes}, "").removesuffix("\n}")
    return f'{readable},\n "frame_status": {json.dumps(statuses)}\n}}\n'


def _laid_out(value: Any, indent: str) -> str:
    """What fits stays on one line, as does each row of a list and each group of settings."""
    line = json.dumps(value)
    if not isinstance(value, dict | list | tuple) or len(indent) > 1 or (indent and len(line) < _WIDTH):
        return line
    keys = [f"{json.dumps(key)}: " for key in value] if isinstance(value, dict) else [""] * len(value)
    items = zip(keys, value.values() if isinstance(value, dict) else value, strict=True)
    lines = ",\n".join(f"{indent} {key}{_laid_out(item, indent + ' ')}" for key, item in items)
    return f"{line[0]}\n{lines}\n{indent}{line[-1]}"
