"""How repeated measurements are shown."""

import statistics


def spread(values: list[float], digits: int = 0) -> str:
    """The median, with the least and greatest."""
    return f"{statistics.median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"
