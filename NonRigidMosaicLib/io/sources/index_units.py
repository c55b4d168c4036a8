"""What the index of a Slicer sequence means. It may be a time in any unit, a frame's number, or anything else."""

_SECONDS = {
    1e-6: ("us", "µs", "μs", "usec", "microsecond"),
    1e-3: ("ms", "msec", "millisecond"),
    1.0: ("s", "sec", "second"),
    60.0: ("min", "minute"),
}


def seconds_per_index(name: str, unit: str) -> float | None:
    """None if the index is no time. Slicer's default unit is seconds, and stays so if only the name is changed."""
    name, unit = name.strip().lower(), unit.strip().lower()
    if name.startswith("frame") and "time" not in name:
        return None
    if not unit:
        return 1.0 if not name or "time" in name else None
    return next((size for size, names in _SECONDS.items() if unit in names or unit.removesuffix("s") in names), None)
