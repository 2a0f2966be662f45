"""Fitting sensor positions to the dimension of a setup."""

import numpy as np

from solvers.support.errors import InputError

FLAT = 1e-5  # A coordinate that varies by less than this share of the array's size is constant.


def fit_dimension(positions: np.ndarray, dimension: int, origin: str) -> np.ndarray:
    """Positions (sensors, 2 or 3) as (sensors, dimension), by dropping a constant coordinate.

    `origin` names where they came from, for the error if they do not fit.
    """
    if positions.shape[1] == dimension:
        return positions
    if dimension == 3:
        raise InputError(f"{origin} gives 2 coordinates for each sensor, but the setup is 3D: add z")
    constant = constant_axes(positions)
    if 2 in constant or len(constant) == 1:
        return np.delete(positions, constant[-1], axis=1)
    if constant:
        raise InputError(
            f"{origin}: the sensors lie along z, so the imaging plane could be x-z or y-z; "
            "give [sensors] positions with the two coordinates of that plane"
        )
    raise InputError(
        f"{origin}: the sensors vary in x, y and z, but the setup is 2D; "
        "add z to [image], or give [sensors] positions with two coordinates"
    )


def constant_axes(positions: np.ndarray) -> list[int]:
    """Which of x, y and z are the same for all the positions."""
    spread = np.ptp(positions, axis=0)
    return [axis for axis in range(3) if spread[axis] <= FLAT * spread.max()]
