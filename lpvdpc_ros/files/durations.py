"""Write a time in a unit that suits its size."""

# Each unit, its seconds, and the time from which it is used.
_UNITS = (("days", 86400, 3 * 86400), ("h", 3600, 3600), ("min", 60, 180), ("s", 1, 0.5))


def time_unit(seconds: float) -> tuple[str, float]:
    """Return the unit for times up to this one, and its length in seconds."""
    return next(((unit, size) for unit, size, least in _UNITS if seconds >= least), ("ms", 1e-3))


def duration(seconds: float, digits: int = 3) -> str:
    """Return "20 ms", "0.88 s" or "1.5 h"."""
    unit, size = time_unit(seconds)
    return f"{float(f'{seconds / size:.{digits}g}'):g} {unit}"
