"""Materials of the head by name."""

from typing import Any

from solvers.scheme.media import Material
from solvers.support.validation import require_choice

BENCHMARK_FREQUENCY = 5e5
"""Where the speeds of the ITRUSST benchmark (Aubry et al. 2022, doi:10.1121/10.0013426) hold, in Hz."""

_COLUMNS = ("sound_speed", "shear_speed", "density", "attenuation", "shear_attenuation", "attenuation_power")
NAMED = {
    "cortical-bone": (2800.0, 1550.0, 1850.0, 8.0, 24.0, 1.0),
    "diploe": (2300.0, 1400.0, 1700.0, 16.0, 24.0, 1.0),
    "brain": (1546.0, 0.0, 1040.0, 0.59, 0.0, 1.2),
    "skin": (1610.0, 0.0, 1090.0, 0.4, 0.0, 1.0),
    "water": (1500.0, 0.0, 1000.0, 0.00217, 0.0, 2.0),
    "air": (343.0, 0.0, 1.2, 0.0, 0.0, 1.0),
}
_SPELLINGS = str.maketrans("_ \u00eb", "--e")


def named_material(material: str, **changes: Any) -> Material:
    """A material with published values, which hold at 500 kHz.

    Args:
        material: "cortical-bone", "diploe", "brain", "skin", "water" or "air".
        changes: Arguments of `Material` that replace single values.

    >>> named_material("cortical-bone", sound_speed=2900).shear_speed
    1550.0
    """
    require_choice("material", name := plain_name(material), NAMED)
    values: dict[str, Any] = dict(zip(_COLUMNS, NAMED[name], strict=True), reference_frequency=BENCHMARK_FREQUENCY)
    if changes.get("shear_speed") == 0:
        del values["shear_attenuation"]
    return Material(**values | changes)


def plain_name(material: object) -> str:
    """A name as `NAMED` spells it: "Cortical bone" is "cortical-bone"."""
    return str(material).strip().lower().translate(_SPELLINGS)
