"""Filtering each ray of a preview to the frequencies that the pixels and the sensors' pitch can sample.

From a pixel, the paths to two neighbouring sensors differ by a step: the pitch times the sine of the ray's angle. Waves
as short as that step add up in places that they did not come from, as grating lobes. So each ray reads its trace from a
bank of low-passed copies, by its step. All copies end at a wavelength of two pixels.
"""

from dataclasses import dataclass
from math import log2

import numpy as np

from patrecon.scanner.scenes.band import STOP

LEVELS_PER_OCTAVE = 4
_LOBE = 0.95  # wavelengths in a step, at which a ray's band ends: just short of the first grating lobe
_SPARSE = 2.5  # the pitch, in wavelengths that halve the traces' energy, at which the cone is 20 degrees each way
_NEIGHBOURS = 8


@dataclass(frozen=True)
class FilterBank:
    """Level n serves steps of about ``first_step * 2^(n / LEVELS_PER_OCTAVE)``. Lengths count in samples.

    Attributes:
        gains: ``[level, frequency]``, for the cosine transform of a trace.
        first_step: Level 0 serves all shorter steps too, and the last level all longer ones.
    """

    gains: np.ndarray
    first_step: float

    def apply(self, traces: np.ndarray) -> np.ndarray:
        """From ``[sensor, sample]`` to ``[sensor, level, sample]``."""
        from scipy.fft import dct, idct

        return idct(dct(traces.astype(np.float32))[:, None] * self.gains.astype(np.float32))


def filter_bank(traces: np.ndarray, pixel: float, pitch: float) -> FilterBank:
    """The bank for ``traces[sensor, sample]``, with the pixel and the greatest pitch counted in samples.

    The filter narrows the cone of rays that serve a pixel. It fades out for an array so sparse that few would be left,
    which then shows its sources among streaks, and does not hide them.
    """
    frequencies, energy = _spectrum(traces)
    pixel_gain = _fade(2 * pixel * frequencies)
    below = np.cumsum(energy * pixel_gain**2)
    median = frequencies[max(1, np.searchsorted(below, below[-1] / 2))]
    first = 2 * max(1, pixel) * _LOBE / STOP  # Up to this step, the pixels and the sampling rate cut more.
    easing = max(1, pitch * median / _SPARSE) ** 2  # The steps are taken as this many times shorter.
    octaves = log2(max(1, pitch / easing / first))
    steps = first * 2 ** (np.arange(1 + round(LEVELS_PER_OCTAVE * octaves)) / LEVELS_PER_OCTAVE)
    return FilterBank(pixel_gain * _fade(steps[:, None] * frequencies / _LOBE), first * easing)


def energy_shown(traces: np.ndarray, pixel: float) -> float:
    """The fraction of the traces' energy that lies in waves which pixels of this size, in samples, can show."""
    frequencies, energy = _spectrum(traces)
    return float(energy @ _fade(2 * pixel * frequencies) ** 2 / energy.sum())


def _spectrum(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies of the cosine transform, in cycles to a sample, and the energy of all traces at each."""
    from scipy.fft import dct

    energy = np.square(dct(traces.astype(np.float32), norm="ortho")).sum(axis=0, dtype=np.float64)
    return np.arange(len(energy)) / (2 * len(energy)), energy


def _fade(frequencies: np.ndarray) -> np.ndarray:
    """The shape of F's low-pass, ending at a frequency of 1."""
    return np.cos(np.pi / 2 * np.clip((STOP * frequencies - 1) / (STOP - 1), 0, 1)) ** 2


def pitch_vectors(positions: np.ndarray) -> np.ndarray:
    """The way from each sensor to the next and, in 3D, to the next in another direction: ``(n, d - 1, d)``.

    The second is zero for sensors along a curve.
    """
    from scipy.spatial import KDTree

    count, dimension = positions.shape
    vectors = np.zeros((count, dimension - 1, dimension))
    if count < 2:
        return vectors
    _, nearest = KDTree(positions).query(positions, min(count, _NEIGHBOURS + 1))
    offsets = positions[nearest[:, 1:]] - positions[:, None]
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=2, keepdims=True), 1e-300)
    rows = np.arange(count)
    allowed = np.ones(offsets.shape[:2], bool)
    for side in range(dimension - 1):
        ahead = allowed.argmax(axis=1)
        cosines = np.einsum("nkd,nd->nk", directions, directions[rows, ahead])
        # Half the way between the neighbours on either side follows the tangent, where a chord would not.
        opposite = (cosines < -0.8).any(axis=1, keepdims=True)
        behind = np.where(opposite, offsets[rows, (cosines < -0.8).argmax(axis=1)], -offsets[rows, ahead])
        vectors[:, side] = (offsets[rows, ahead] - behind) / 2 * allowed.any(axis=1, keepdims=True)
        allowed = np.abs(cosines) < 0.7
    return vectors
