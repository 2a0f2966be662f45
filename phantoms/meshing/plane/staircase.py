"""Smooth curves along the staircases of pixels."""

import numpy as np
from scipy import ndimage
from scipy.fft import next_fast_len

from phantoms.polylines import norm

_WIDEST = 40  # pixels of smoothing


def smoothed(staircase: np.ndarray, pixel: np.ndarray, width: float) -> np.ndarray:
    """Points ``(n, 2)`` on a smooth curve along a closed staircase.

    The smoothing starts at ``width`` and doubles wherever the result still passes between the same pixel centres,
    so plain stretches average many steps and details stay.
    """
    along = np.append(0.0, np.cumsum(norm(np.diff(staircase, axis=0))))
    length = along[-1]
    width = min(width, length / (4 * np.pi))
    count = next_fast_len(int(2 * length / min(pixel.min(), width) + 0.99))
    given = np.interp(np.arange(count) * length / count, along, staircase @ (1, 1j))
    curve, wider = _filtered(given, width * count / length), 2 * width
    steps = np.abs(curve - given) > 0.02 * pixel.min()
    while wider < min(length / 18, _WIDEST * pixel.max()):
        reach = wider * count / length
        candidate, strays = _fitted(given, pixel, reach)
        # The filter rings for some way beyond a corner, by too little to pass a pixel centre.
        near = ndimage.maximum_filter1d(strays.astype(float), 2 * int(6 * reach) + 1, mode="wrap")
        near[~ndimage.maximum_filter1d(steps, 2 * int(2 * reach) + 1, mode="wrap")] = 1  # Nothing to smooth here.
        curve = candidate + ndimage.gaussian_filter1d(near, reach, mode="wrap") * (curve - candidate)
        wider *= 2
    points = max(16, int(1.5 * length / width))
    spectrum = np.fft.rfft(np.c_[curve.real, curve.imag], axis=0)
    return np.fft.irfft(spectrum[: (points + 1) // 2], points, axis=0) * points / count


def _filtered(values: np.ndarray, width: float) -> np.ndarray:
    """Periodic values through the filter 1 / (1 + (k width)^6), which is so flat that it does not shrink curves."""
    return np.fft.ifft(np.fft.fft(values) / (1 + (2 * np.pi * np.fft.fftfreq(len(values)) * width) ** 6))


def _fitted(given: np.ndarray, pixel: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """A curve, smooth over ``width`` samples, along a staircase of complex points; and where it passes a pixel centre.

    A staircase errs by half a pixel at most, so its largest misses say more than its mean: the fit lowers their
    16th power, which halves the error of plain filtering.
    """
    curve = _filtered(given, width)
    normals = 1j * np.exp(1j * np.angle(np.roll(curve, -1) - np.roll(curve, 1)))
    room = np.maximum(np.abs(normals.real) * pixel[0], np.abs(normals.imag) * pixel[1]) / 2
    misses, shift = ((given - curve) / normals).real, np.zeros(len(given))
    for _ in range(20):
        ratios = (misses - shift) / room
        pulls = room * np.sign(ratios) * np.minimum(np.abs(ratios), 1.1) ** 15
        shift += 0.3 * (_filtered(shift + pulls, width).real - shift)
    return curve + shift * normals, np.abs(misses - shift) > 1.15 * room
