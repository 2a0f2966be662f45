"""Causal power-law loss, with the dispersion that causality demands. Time goes as exp(-i w t).

A plane wave loses ``attenuation * (f / 1 MHz)^y`` dB in each centimetre, and has its stated speed c at the reference
frequency w0. With the loss per radian at that frequency, ``loss_tangent = Im k / Re k = 1 / (2 Q)``, the wavenumber is

    k = (w / c) (1 + loss_tangent * shape(w / w0)),
    shape(x) = (i + tan(pi y / 2)) x^(y - 1) - tan(pi y / 2),      which for y = 1 becomes  i - (2 / pi) log x.
"""

import numpy as np
from numpy.typing import ArrayLike

NEPERS_PER_METRE = 100 * np.log(10) / 20  # In one decibel per centimetre.
_MEGAHERTZ = 1e6


def loss_tangent(speed: ArrayLike, attenuation: ArrayLike, power: float, frequency: float) -> np.ndarray:
    """Nepers lost in each radian of phase, at ``frequency`` in Hz, by a wave of this ``speed`` in m/s."""
    nepers = NEPERS_PER_METRE * np.asarray(attenuation) * (frequency / _MEGAHERTZ) ** power
    return nepers * np.asarray(speed) / (2 * np.pi * frequency)


def shape(ratio: ArrayLike, power: float) -> np.ndarray:
    """The law's dependence on ``ratio = w / w0``, which may lie anywhere in the upper half of the complex plane."""
    logarithm = np.log(-1j * np.asarray(ratio)) + 0.5j * np.pi
    excess = power - 1
    if excess == 0:
        return 1j - 2 / np.pi * logarithm
    # tan(pi y / 2) = -1 / tan(pi (y - 1) / 2), which keeps its digits near y = 1.
    return 1j * np.exp(excess * logarithm) - np.expm1(excess * logarithm) / np.tan(np.pi * excess / 2)


def wavenumber(
    angular_frequency: ArrayLike, speed: float, attenuation: float, power: float, reference_frequency: float
) -> np.ndarray:
    """k in 1/m. It is zero at zero frequency."""
    angular = np.asarray(angular_frequency)
    ratio = np.where(angular == 0, 1, angular / (2 * np.pi * reference_frequency))
    tangent = loss_tangent(speed, attenuation, power, reference_frequency)
    return angular / speed * (1 + tangent * shape(ratio, power))
