"""Back-projection and delay-and-sum: sums of the traces along straight rays, for a uniform medium.

Both take ``pressure[sensor, sample]``, the sensors' ``positions`` (n, d), the evenly spaced distances ``ranges``
that sound has travelled at each sample, and the image's ``axes`` (x, y[, z]). They return ``image[(z,) y, x]``.
"""

from collections.abc import Sequence

import numpy as np

from patrecon.methods.areas import vector_areas
from patrecon.methods.rays import sum_along_rays
from solvers.support.errors import InputError


def delay_and_sum(
    pressure: np.ndarray,
    positions: np.ndarray,
    ranges: np.ndarray,
    axes: Sequence[np.ndarray],
    *,
    threads: int = 1,
    compiled: bool = True,
) -> np.ndarray:
    """The mean over the sensors of the pressure at each pixel's time of flight."""
    return sum_along_rays(_sharpened(pressure, 1), positions, ranges, axes, threads=threads, compiled=compiled)


def backprojection(
    pressure: np.ndarray,
    positions: np.ndarray,
    ranges: np.ndarray,
    axes: Sequence[np.ndarray],
    *,
    threads: int = 1,
    compiled: bool = True,
) -> np.ndarray:
    """The universal back-projection formula, exact for sensors on a circle, sphere, ellipse or ellipsoid.

    Each pixel is the mean, over the angle that the sensors subtend there, of

        b(r) = 2 (p - r dp/dr)                                            in 3D,
        b(r) = 2 r^2 int_r^inf (p - s dp/ds) / (s^2 sqrt(s^2 - r^2)) ds    in 2D.
    """
    areas = vector_areas(positions, axes)
    if not areas.any():
        raise InputError(
            f"backprojection needs sensors that span a {'curve' if len(axes) == 2 else 'surface'} as seen from the "
            "middle of the image, and these do not: use delay-and-sum or least-squares"
        )
    spacing = ranges[1] - ranges[0]
    interpolations = 2 if len(axes) == 2 else 1
    slope = _sharpened(pressure, interpolations, derivative=True)
    filtered = 2 * (_sharpened(pressure, interpolations) - (ranges / spacing).astype(np.float32) * slope)
    if len(axes) == 2:
        filtered = _abel(filtered, ranges / spacing)
    return sum_along_rays(filtered, positions, ranges, axes, areas=areas, threads=threads, compiled=compiled)


def _sharpened(pressure: np.ndarray, interpolations: int, *, derivative: bool = False) -> np.ndarray:
    """The traces, or their change per sample, with the loss from later linear interpolations made up in advance."""
    from scipy import fft

    samples = pressure.shape[1]
    mirrored = np.pad(pressure.astype(np.float32), [(0, 0), (0, samples)], mode="symmetric")  # no jump at either end
    frequencies = fft.rfftfreq(2 * samples)
    gain = np.sinc(frequencies) ** (-2 * interpolations) * (2j * np.pi * frequencies if derivative else 1)
    return fft.irfft(fft.rfft(mirrored) * gain.astype(np.complex64))[:, :samples]


def _abel(values: np.ndarray, ranges: np.ndarray, block: int = 128) -> np.ndarray:
    """r^2 int_r^inf values / (s^2 sqrt(s^2 - r^2)) ds at each range r, for ranges one apart.

    The integral is exact for values / s^2 linear between samples, and ends with the recording.
    """
    result = np.zeros_like(values)
    for first in range(np.searchsorted(ranges, 0.25), len(ranges) - 1, block):
        r, s = ranges[first : first + block, None], ranges[first:]
        beyond = np.maximum(s, r)
        root = np.sqrt(beyond**2 - r**2)
        # The weight of a hat function is the second difference of the kernel's second antiderivative.
        antiderivative = beyond * np.log((beyond + root) / r) - root
        weights = np.diff(antiderivative, 2, axis=1, prepend=0) * (r / s[:-1]) ** 2
        result[:, first : first + block] = values[:, first:-1] @ weights.T.astype(np.float32)
    return result
