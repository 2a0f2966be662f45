"""The `unit` key, for coordinates that are not in metres."""

from patrecon.files.units import LENGTHS, words
from solvers.errors import InputError


def metres_per(unit: str) -> float:
    """The length in metres of a unit such as "mm"."""
    if (name := " ".join(words(unit))) not in LENGTHS:
        raise InputError(f'unknown unit "{unit}"; use "m", "cm", "mm" or "um"')
    return LENGTHS[name]
