"""Times in messages."""


def duration(seconds: float) -> str:
    """A time as a user would say it."""
    if seconds < 99:
        return f"{seconds:.2g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
