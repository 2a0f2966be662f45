"""The fewest points that stand for some pixels within a band of waves."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from patrecon.scanner.scenes.memory import require_memory
from patrecon.scanner.scenes.refinement import PointSources, refined

POINT_BYTES = 150
_PER_WAVELENGTH = 3
_REACH = 8  # points to each side, from which a Kaiser-windowed sinc interpolates such waves to 1e-4
_KAISER = 8.0


def coarsened(axes: Sequence[np.ndarray], pixel: float, mask: np.ndarray, wavelength: float) -> PointSources:
    """Pixels ``mask`` ([z,] y, x) on ``axes`` (x, y[, z]), moved to three points a ``wavelength`` if those are fewer.

    The transpose interpolates any field of longer waves at the pixels. So the points send out the same such waves as
    the pixels do.
    """
    spacing = wavelength / _PER_WAVELENGTH
    if pixel < spacing:
        coarse = [axis[0] + spacing * np.arange(1 - _REACH, np.ptp(axis) / spacing + _REACH) for axis in axes]
        matrices = [_sinc((new[:, None] - old) / spacing) for new, old in zip(coarse, axes, strict=True)]
        sources = PointSources(mask, matrices[::-1], coarse, pixel ** len(axes))
        if len(sources.points) < 0.8 * mask.sum():
            return sources
    return refined(axes, pixel, mask, 1)


def point_sources(axes: Sequence[np.ndarray], pixel: float, mask: np.ndarray, wavelength: float) -> PointSources:
    """Points that send out the band-limited image's waves, down to ``wavelength``.

    A lattice also sends out the image's repeats in wavenumber. Large pixels are refined, to put those above the band.
    """
    if pixel <= (0.5 + 1e-6) * wavelength:
        return coarsened(axes, pixel, mask, wavelength)
    factor = ceil(pixel / wavelength + 0.65)  # The interpolation reaches 0.65 cycles to a pixel.
    mend = "lower max_frequency in [solver], and check that lengths are in metres"
    require_memory(mask.sum() * float(factor) ** len(axes), 0, POINT_BYTES, what="source points", mend=mend)
    return refined(axes, pixel, mask, factor)


def _sinc(offsets: np.ndarray) -> np.ndarray:
    near = np.abs(offsets) < _REACH
    weights = np.zeros(offsets.shape)
    window = np.i0(_KAISER * np.sqrt(1 - (offsets[near] / _REACH) ** 2)) / np.i0(_KAISER)
    weights[near] = np.sinc(offsets[near]) * window
    return weights
