"""Units of length and time, as people write them in setups and column headers."""

from __future__ import annotations

import re

from solvers.support.errors import InputError

_PREFIXES = {
    "": ("", 1.0),
    "c": ("centi", 1e-2),
    "m": ("milli", 1e-3),
    "u": ("micro", 1e-6),
    "n": ("nano", 1e-9),
}


def _spellings(symbols: list[str], words: list[str]) -> dict[str, float]:
    table: dict[str, float] = {}
    for letter, (prefix, factor) in _PREFIXES.items():
        table |= {letter + symbol: factor for symbol in symbols}
        table |= {prefix + word + plural: factor for word in words for plural in ("", "s")}
    return table


LENGTHS = _spellings(["m"], ["metre", "meter"]) | {"micron": 1e-6, "microns": 1e-6}
LENGTHS |= {"inch": 0.0254, "inches": 0.0254}
TIMES = _spellings(["s", "sec"], ["second"])


def words(label: str) -> list[str]:
    """The words of a label in lower case, with "u" for either micro sign: "X_µm" is x, um."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[XYZ]\b)", " ", label)
    return re.findall(r"[^\W\d_]+", spaced.casefold().replace("\u03bc", "u"))


def unit_in(label: str, units: dict[str, float]) -> float | None:
    """The SI value of the unit that a label such as "x (mm)" names, if it names one."""
    return next((units[word] for word in reversed(words(label)) if word in units), None)


def metres_per(unit: str) -> float:
    """The length in metres of a unit such as "mm"."""
    if (name := " ".join(words(unit))) not in LENGTHS:
        raise InputError(f'unknown unit "{unit}"; use "m", "cm", "mm" or "um"')
    return LENGTHS[name]
