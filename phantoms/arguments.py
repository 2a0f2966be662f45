"""Checks of the numbers that define shapes and sources. Each returns a read-only copy."""

from typing import Any

import numpy as np

from solvers.errors import InputError


def finite(name: str, value: Any) -> np.ndarray:
    """An array of real, finite numbers."""
    try:
        if np.iscomplexobj(value) or value is None:
            raise TypeError
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    array.flags.writeable = False
    return array


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """One finite number."""
    array = finite(name, value)
    if array.ndim:
        raise InputError(f"{name} must be one number, not an array of shape {array.shape}")
    if positive and array <= 0:
        raise InputError(f"{name} must be positive, not {array:g}")
    return float(array)


def vector(name: str, value: Any, lengths: tuple[int, ...], *, positive: bool = False) -> np.ndarray:
    """A row of finite numbers, of one of the given lengths."""
    array = finite(name, value)
    if array.ndim != 1 or len(array) not in lengths:
        found = len(array) if array.ndim == 1 else f"an array of shape {array.shape}" if array.ndim else "one"
        raise InputError(f"{name} must be a list of {' or '.join(map(str, lengths))} numbers, not {found}")
    if positive and array.min() <= 0:
        raise InputError(f"{name} must be positive, not {array.tolist()}")
    return array


def as_points(points: Any, dimension: int) -> np.ndarray:
    """Points ``(n, dimension)`` at which to evaluate something. These are not copied."""
    array = np.asarray(points, float)
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"points must have shape (n, {dimension}), not {array.shape}")
    return array


def assign(record: object, **values: Any) -> None:
    """Set fields of a frozen dataclass while it is being built."""
    for name, value in values.items():
        object.__setattr__(record, name, value)
