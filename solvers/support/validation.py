"""Checks of single arguments, shared by all three packages."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.support.errors import InputError


def require_finite(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite number."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def require_positive(name: str, value: object) -> float:
    """Return `value` as a float if it is a finite number above zero."""
    number = require_finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def require_count(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int if it is a whole number, `least` or more."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        # Of two opposites, the nearer in spelling may be the wrong one in sense: "elastic" is near "acoustic".
        mend = f"choose from {', '.join(choices)}" if len(choices) == 2 else suggestion(str(value), choices)
        raise InputError(f"unknown {name} {value!r}; {mend}")


def suggestion(word: str, choices: Collection[str]) -> str:
    """Name the choice nearest to a mistyped `word`, or list them all if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"choose from {', '.join(choices)}"


def real_array(name: str, values: Any) -> NDArray[np.floating[Any]]:
    """Return `values` as float32 if they are that already, and as float64 otherwise. They are not copied needlessly."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array of numbers, in rows of equal length") from None
    if array.dtype.kind not in "biuf":
        kind = type(values).__name__ if array.dtype.kind in "OSU" and not array.ndim else array.dtype.name
        raise InputError(f"{name} must hold real numbers, not {kind}")
    single = array.dtype.kind == "f" and array.dtype.itemsize == 4
    return array.astype(np.float32 if single else np.float64, copy=False)


def frozen_array(name: str, values: Any) -> NDArray[np.float64]:
    """Return a read-only copy of finite real `values`."""
    array = np.array(real_array(name, values), np.float64, order="C")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    array.setflags(write=False)
    return array


def require_vector(name: str, value: Any, *lengths: int, positive: bool = False) -> NDArray[np.float64]:
    """Return a read-only row of finite numbers, of one of these `lengths`."""
    array = frozen_array(name, value)
    if array.ndim != 1 or len(array) not in lengths:
        found = array.tolist() if array.size <= 6 else f"an array of shape {array.shape}"
        raise InputError(f"{name} must be a list of {' or '.join(map(str, lengths))} numbers, not {found}")
    if positive and array.min() <= 0:
        raise InputError(f"{name} must be positive, not {array.tolist()}")
    return array


def as_points(points: Any, *dimensions: int) -> NDArray[np.float64]:
    """Return points ``(n, d)`` at which to evaluate something, with d one of `dimensions`. They are not copied."""
    array = np.asarray(real_array("points", points), np.float64)
    if array.ndim != 2 or array.shape[1] not in dimensions:
        raise InputError(f"points must have shape {' or '.join(f'(n, {d})' for d in dimensions)}, not {array.shape}")
    return array


def assign(record: object, **values: Any) -> None:
    """Set fields of a frozen dataclass while it is being built."""
    vars(record).update(values)


def _plain(value: object) -> object:
    """A number that `numpy.load` returned as an array of no axes, as the number itself."""
    return value.item() if isinstance(value, np.ndarray) and not value.ndim else value
