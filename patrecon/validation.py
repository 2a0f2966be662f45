"""Checks of single arguments, shared by the records that describe a scan."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers.errors import InputError


def require_finite(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def require_positive(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite number above zero."""
    number = require_finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {number:g}")
    return number


def require_count(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int if it is a whole number, `least` or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; {suggestion(str(value), choices)}")


def suggestion(word: str, choices: Collection[str]) -> str:
    """Name the choice nearest to a mistyped `word`, or list them all if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"choose from {', '.join(choices)}"


def frozen_array(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return a read-only copy of finite real `values`."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds values that are not finite (NaN or infinity)")
    array.setflags(write=False)
    return array


def require_point(name: str, value: ArrayLike, *dimensions: int) -> NDArray[np.float64]:
    """Return a point whose number of coordinates is one of `dimensions`."""
    point = frozen_array(name, value)
    if point.ndim != 1 or len(point) not in dimensions:
        wanted = " or ".join(map(str, dimensions))
        raise InputError(f"{name} must be a list of {wanted} numbers, not {point.tolist()}")
    return point
