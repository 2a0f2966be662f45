"""The type of each key of the setup file. A key means the same in every table that takes it."""

from typing import Any, Literal, NamedTuple


class Kind(NamedTuple):
    """A type that msgspec validates, and the words for it in a message."""

    type: Any
    wording: str


_POINT = Kind(tuple[float, ...], "a list of coordinates in metres, such as [0.0, 0.01]")
_LENGTH = Kind(float, "a number in metres, such as 0.005 for 5 mm")
_ANGLE = Kind(float, "a number in degrees")
_FREQUENCY = Kind(float, "a number in Hz, such as 5e6 for 5 MHz")
_TIME = Kind(float, "a number in seconds, such as 8e-6 for 8 microseconds")
_NUMBER = Kind(float, "a number")
_WHOLE = Kind(int, "a whole number")
_SWITCH = Kind(bool, "true or false")
_WORD = Kind(str, "text in quotes")
_INDEX = Kind(int | Literal["all"], 'a whole number from 0, or "all"')
_RANGE = Kind(tuple[float, float], "[first, last] in metres")
_SPEED = Kind(float | dict[str, Any], 'a number in m/s, or a map such as { file = "speed.npy", pixel = 5e-4 }')
_LOSS = Kind(_SPEED.type, 'a number in dB/(MHz^y cm), or a map such as { file = "loss.npy", pixel = 5e-4 }')
_ROWS = Kind(list[list[float]] | str, "a list of rows of numbers, or a file name in quotes")
_TABLE = Kind(dict[str, Any], "one table, with its name in single brackets")
_TABLES = Kind(list[dict[str, Any]], "a list of tables, each with its name in double brackets")

KEYS: dict[str, Kind] = {
    **dict.fromkeys(("medium", "sensors", "acquisition", "data", "solver", "image", "mesh"), _TABLE),
    **dict.fromkeys(("region", "source", "materials"), _TABLES),
    **dict.fromkeys(("center", "start", "end", "semi_axes"), _POINT),
    **dict.fromkeys(("radius", "width", "height", "pitch", "element_size", "cut_margin"), _LENGTH),
    **dict.fromkeys(("angle", "start_angle", "span"), _ANGLE),
    **dict.fromkeys(("sampling_rate", "max_frequency", "center_frequency", "bandwidth"), _FREQUENCY),
    **dict.fromkeys(("carrier_frequency", "reference_frequency"), _FREQUENCY),
    **dict.fromkeys(("start_time", "mute_before", "mute_after"), _TIME),
    **dict.fromkeys(("amplitude", "threshold", "outside", "penalty", "scale"), _NUMBER),
    **dict.fromkeys(("count", "rings", "rows", "columns", "samples", "order", "seed", "tag"), _WHOLE),
    **dict.fromkeys(("clockwise", "upper", "invert", "remove_offset", "hilbert", "cut", "local_steps"), _SWITCH),
    **dict.fromkeys(("layout", "file", "unit", "variable", "dtype", "boundary", "precision", "material"), _WORD),
    **dict.fromkeys(("frame", "wavelength"), _INDEX),
    **dict.fromkeys(("x", "y", "z"), _RANGE),
    **dict.fromkeys(("sound_speed", "shear_speed"), _SPEED),
    **dict.fromkeys(("positions", "vertices", "points", "frequency_response", "impulse_response"), _ROWS),
    "density": Kind(_SPEED.type, 'a number in kg/m^3, or a map such as { file = "density.npy", pixel = 5e-4 }'),
    **dict.fromkeys(("attenuation", "shear_attenuation"), _LOSS),
    "attenuation_power": Kind(float, "a number above 0 and up to 2"),
    "stiffness": Kind(list[list[float]], "the rows of a Voigt matrix in Pa"),
    "shape": Kind(str | tuple[int, ...], 'a name such as "circle" or, in [data], a list of array sizes'),
    "support": Kind(dict[str, Any], 'a shape such as { shape = "circle", center = [0, 0], radius = 0.07 }'),
    "pixel": Kind(float | tuple[float, ...], "a number in metres, such as 5e-4 for 0.5 mm"),
    "angles": Kind(tuple[float, float, float], "three numbers in degrees"),
    "facing": Kind(list[float | list[float]] | str, "a vector, a list of one for each sensor, or a file name"),
    "dead": Kind(tuple[int, ...], "a list of channel numbers from 0, such as [3, 17]"),
    "axes": Kind(tuple[str, ...], 'a list of names such as ["sensor", "time"]'),
    "offset": Kind(int, "a whole number of bytes"),
    "gains": Kind(tuple[float, ...] | str, "a list of one factor for each channel, or a file name in quotes"),
    "waves": Kind(str, '"2d" or "3d"'),
    "propagation": Kind(str, '"auto" or "mesh"'),
    "band": Kind(tuple[float, float], "[low, high] in Hz"),
    "factors": Kind(dict[str, float], "a table such as { sound_speed = 1.02, shear_speed = 0.97 }"),
    "air": Kind(str, '"auto", "all", "cells" or "none"'),
    "placement": Kind(str, '"middle" or "file"'),
    "landmarks": Kind(
        list[list[float | list[float]]] | str,
        "a list of pairs [[point in the file], [point in the scanner]] in metres, or a file name in quotes",
    ),
}

OTHER_NAMES = {
    **dict.fromkeys(("alpha_coeff", "alpha_coeff_compression", "alpha", "absorption", "loss"), "attenuation"),
    **dict.fromkeys(("alpha_coeff_shear", "shear_absorption"), "shear_attenuation"),
    **dict.fromkeys(("alpha_power", "absorption_power", "power"), "attenuation_power"),
    **dict.fromkeys(("sound_speed_compression", "speed_of_sound", "c", "c0"), "sound_speed"),
    **dict.fromkeys(("rho", "rho0"), "density"),
    **dict.fromkeys(("rotation", "rotate"), "angle"),
    "sound_speed_shear": "shear_speed",
}
"""The key for what k-Wave or habit calls otherwise."""

NOT_MODELLED = {
    "alpha_mode": "attenuation always comes with its dispersion; leave it out",
    "alpha_filter": "attenuation is not filtered; leave it out",
    "alpha_sign": "the iterative methods make up for attenuation themselves; leave it out",
    "bona": "nonlinearity is not modelled; leave it out",
    "sound_speed_ref": "the solver needs no reference speed; leave it out",
}
"""What to say of k-Wave's keys that have no counterpart, in lower case."""
