"""Back-projection and delay-and-sum: sums of the traces along straight rays, for a uniform medium.

Both sums take ``pressure[sensor, sample]``, the sensors' ``positions`` (n, d), the evenly spaced distances ``ranges``
that sound has travelled at each sample, and the image's ``axes`` (x, y[, z]). They return ``image[(z,) y, x]``.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from patrecon.methods.aliasing import energy_shown
from patrecon.methods.rays import sum_along_rays
from patrecon.scanner.scenes.areas import sensor_areas, vector_areas
from patrecon.scanner.scenes.scene import Scene
from patrecon.scanner.scenes.uniformity import is_slice
from solvers.green.spreading import Spreading
from solvers.parallel.world import default_threads
from solvers.support.errors import InputError

_TOO_LITTLE = 0.05  # of the traces' energy, left after the pixels have cut the band


def preview(method: str, scene: Scene, pressure: np.ndarray) -> np.ndarray:
    """The flat image of ``"backprojection"`` or ``"delay-and-sum"``, from ``pressure[live sensor, sample]``."""
    grid = scene.grid
    speed = float(scene.setup.medium.sound_speed_at(grid.points).mean())
    ranges = scene.times * speed
    scale = float(np.abs(pressure).max())
    pressure = pressure / scale
    if (shown := energy_shown(pressure, grid.pixel / (ranges[1] - ranges[0]))) < _TOO_LITTLE:
        warnings.warn(
            f"pixels of {grid.pixel:g} m show nothing above {speed / (2 * grid.pixel):.3g} Hz, which leaves "
            f"{shown:.1%} of the traces' energy: unless the rest is noise, lower pixel in [image]",
            stacklevel=2,
        )
    geometry = scene.positions, ranges, grid.axes
    threads, compiled = scene.threads or default_threads(), scene.backend != "numpy"
    if method == "backprojection":
        if is_slice(scene.setup):
            pressure = Spreading(scene.times, speed).point_to_line(pressure)
        image = backprojection(pressure, *geometry, areas=sensor_areas(scene), threads=threads, compiled=compiled)
    else:
        image = delay_and_sum(pressure, *geometry, threads=threads, compiled=compiled)
    inside = True if grid.support is None else grid.support.contains(grid.points)
    return scale * image.ravel().astype(np.float64) * inside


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
    areas: np.ndarray | None = None,
    threads: int = 1,
    compiled: bool = True,
) -> np.ndarray:
    """The universal back-projection formula, exact for sensors on a circle, sphere, ellipse or ellipsoid.

    Each pixel is the mean, over the angle that the sensors subtend there, of

        b(r) = 2 (p - r dp/dr)                                            in 3D,
        b(r) = 2 r^2 int_r^inf (p - s dp/ds) / (s^2 sqrt(s^2 - r^2)) ds    in 2D.

    The sensors' vector ``areas`` are by default those seen from the middle of the image.
    """
    if areas is None:
        areas = vector_areas(positions, np.array([(axis[0] + axis[-1]) / 2 for axis in axes]))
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
