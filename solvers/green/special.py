"""Hankel functions and FFT lengths. Importing SciPy for them would take a third of a whole simulation in water."""

from math import ceil

import numpy as np

_LARGE = 10.0  # Here the power series and the asymptotic one are both good to 1e-9.
_TERMS = 28
_ASYMPTOTIC_TERMS = 18


def scaled_hankel(order: int, z: np.ndarray) -> np.ndarray:
    """``H(z) exp(-i z)`` for the Hankel function of the first kind and of order 0 or 1, with z in the right half-plane.

    The series are 10.8.1 and 10.17.5 of the NIST Digital Library of Mathematical Functions.
    """
    z = np.asarray(z, complex)
    small = np.abs(z) < _LARGE
    values = np.empty_like(z)
    values[small] = _power_series(order, z[small]) * np.exp(-1j * z[small])

    counts = np.arange(1, _ASYMPTOTIC_TERMS)
    coefficients = np.cumprod(np.r_[1, (4 * order**2 - (2 * counts - 1) ** 2) / (8 * counts)])
    inverse = 1 / z[~small]
    phase = np.exp(-0.5j * np.pi * (order + 0.5))
    values[~small] = phase * np.sqrt(2 / np.pi * inverse) * np.polyval(coefficients[::-1], 1j * inverse)
    return values


def _power_series(order: int, z: np.ndarray) -> np.ndarray:
    """J + i Y."""
    counts = np.arange(1.0, _TERMS + 1)
    coefficients = np.cumprod(np.r_[1, -1 / (counts * (counts + order))])[:_TERMS]
    digamma = np.cumsum(np.r_[-np.euler_gamma, 1 / counts])
    weighted = coefficients * (digamma[:_TERMS] + digamma[order : order + _TERMS])
    half = z / 2
    bessel = half**order * np.polyval(coefficients[::-1], half**2)
    neumann = 2 * np.log(half) * bessel - order / half - half**order * np.polyval(weighted[::-1], half**2)
    return bessel + 1j / np.pi * neumann


def fast_length(least: float) -> int:
    """A number a little above ``least``, or that one, whose only prime factors are 2, 3 and 5."""
    odd = (3**threes * 5**fives for threes in range(5) for fives in range(4))
    return min(factor << (ceil(least / factor) - 1).bit_length() for factor in odd)
