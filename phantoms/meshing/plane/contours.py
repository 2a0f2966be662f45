"""Smooth boundaries for a plane mask, without the details that are too small for the elements."""

import warnings

import numpy as np
from scipy import ndimage
from scipy.fft import next_fast_len
from skimage.measure import find_contours

from phantoms.loop import Loop, spline_loop
from phantoms.mask import Mask
from phantoms.polylines import crossings, norm, ring_segments

# In units of the element size: the thinnest wall or gap, the least area of a piece or hole, and the least smoothing.
_THINNEST, _LEAST_AREA, _SMOOTHING = 0.4, 0.5, 0.125
_LEAST_DICE = 0.9
_WIDEST = 40  # pixels of smoothing


def mask_loops(mask: Mask, size: float) -> list[Loop]:
    """The boundary of every piece and hole, for a mesh with edges of length ``size``."""
    placement = mask._placement
    size = min(size, np.ptp(mask.bounds(), axis=0).max())
    (window,) = ndimage.find_objects(mask.values.view(np.uint8))
    margin = 2 + int(size / placement.pixel.min())
    given = np.pad(mask.values[window], margin)
    values = _simplified(given, placement.pixel[::-1], size)
    dice = 2 * np.count_nonzero(given & values) / (np.count_nonzero(given) + np.count_nonzero(values))
    if dice < _LEAST_DICE:
        warnings.warn(
            f"the mask has walls, gaps or pieces too small for elements of {size:.3g} m, and the mesh overlaps it "
            f"with a Dice coefficient of only {dice:.2f}: use smaller elements (raise max_frequency)",
            stacklevel=7,
        )
    corner = np.array([part.start - margin for part in window])
    staircases = [placement.positions(path + corner) for path in find_contours(values, 0.5, fully_connected="high")]
    width = max(placement.pixel.max(), _SMOOTHING * size)
    while True:
        curves = [_smoothed(staircase, placement.pixel, width) for staircase in staircases]
        if width < 0.1 * placement.pixel.min() or not _any_cross(curves):
            return [spline_loop(curve) for curve in curves]
        width /= 2


def _simplified(values: np.ndarray, spacing: np.ndarray, size: float) -> np.ndarray:
    """Drop specks, fill pores and narrow gaps, and thicken thin walls. Removing such a wall would open the skull."""
    radius = _THINNEST * size / 2
    least = _LEAST_AREA * size**2 / spacing.prod()

    def depth(inside: np.ndarray) -> np.ndarray:
        return ndimage.distance_transform_edt(inside, sampling=spacing)

    for _ in range(3):
        before = values
        values = _without_specks(values, least, np.ones((3, 3)))
        values = ~_without_specks(~values, least, None)
        filled = (depth(depth(~values) <= radius) > radius) & ~values
        values = values | _deep(filled, values)
        depths = depth(values)
        thin = values & (depth(depths <= radius) > radius) if depths.max() > radius else values
        if (thin := _deep(thin, values & ~thin)).any():
            from skimage.morphology import skeletonize

            if (spine := skeletonize(values) & thin).any():
                values = values | (depth(~spine) <= radius)
        if np.array_equal(values, before):
            break
    return ~_without_specks(~values, least, None)


def _deep(patches: np.ndarray, base: np.ndarray) -> np.ndarray:
    """The patches that do more than fill a step in the staircase of ``base``: they join two sides or reach out."""
    # One bit for each neighbour, in order round the pixel. Beside a plain wall they change twice.
    around = ndimage.correlate(base.view(np.uint8), [[1, 2, 4], [128, 0, 8], [64, 32, 16]])
    changes = np.bitwise_count(around ^ ((around << 1) | (around >> 7)))
    return ndimage.binary_propagation(patches & (changes != 2), np.ones((3, 3)), mask=patches)


def _without_specks(values: np.ndarray, least: float, structure: np.ndarray | None) -> np.ndarray:
    labels, _ = ndimage.label(values, structure)
    areas = np.bincount(labels.ravel())
    areas[0] = 0
    return (areas >= min(least, areas.max() / 4))[labels]


def _smoothed(staircase: np.ndarray, pixel: np.ndarray, width: float) -> np.ndarray:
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
    while wider < min(length / 12, _WIDEST * pixel.max()):
        reach = wider * count / length
        candidate, strays = _fitted(given, pixel, reach)
        near = ndimage.maximum_filter1d(strays.astype(float), 2 * int(3 * reach) + 1, mode="wrap")
        curve = candidate + ndimage.gaussian_filter1d(near, reach, mode="wrap") * (curve - candidate)
        wider *= 2
    kept = max(16, int(1.5 * length / width))
    spectrum = np.fft.rfft(np.c_[curve.real, curve.imag], axis=0)
    return np.fft.irfft(spectrum[: (kept + 1) // 2], kept, axis=0) * kept / count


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
        shares = (misses - shift) / room
        pulls = room * np.sign(shares) * np.minimum(np.abs(shares), 1.1) ** 15
        shift += 0.3 * (_filtered(shift + pulls, width).real - shift)
    return curve + shift * normals, np.abs(misses - shift) > 1.15 * room


def _any_cross(curves: list[np.ndarray]) -> bool:
    starts = np.cumsum([0, *map(len, curves)])
    segments = [start + ring_segments(len(curve)) for start, curve in zip(starts, curves, strict=False)]
    return len(crossings(np.concatenate(curves), np.concatenate(segments))) > 0
