"""How well a scan is in focus, for trial values of the sound speed, the sensors' positions and the start time.

A is the delay-and-sum image of the analytic traces. A wave that one sensor sees as exp(i k.x), the sensor opposite sees
as exp(-i k.x), so only opposite views add to the sum of A^2, and most where their echoes meet:

    agreement = |sum A^2| / sum |A|^2.

It does not mind the traces' sign or phase, nor does it reward a ring that shrinks to a point, as sharpness does.
Sensors with no opposite views have only

    sharpness = mean |A|^4 / (mean |A|^2)^2 - 2.

Both are near zero for noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import KDTree

from patrecon.calibration.whitening import highest_frequency, spectrum_of
from patrecon.scanner.scenes.areas import vector_areas
from patrecon.scanner.scenes.scene import Scene
from patrecon.support.points import grid_points
from solvers.green.shells import Shells, distance_range

GROUPS = 8  # of sensors, each left out in turn
RESAMPLINGS = 16  # of the image's parts
_PARTS = 6  # along each axis
_PAIRS = 6e6  # of a point and a sensor, in one image
_FEWEST_POINTS, _MOST_POINTS = 12_000, 50_000
_OPPOSED = 0.25  # of the sensors, from which agreement is used
_SAMPLES_PER_PERIOD = 4


@dataclass(frozen=True)
class Trial:
    """Values to try: the sound speed in m/s, the live sensors' positions, and seconds to add to the start time."""

    speed: float
    positions: np.ndarray
    delay: float = 0.0


class Focus:
    """The measure for one scan, ``pressure[live sensor, sample]``, near the sound ``speed`` of its setup.

    Attributes:
        name: ``"agreement"`` or ``"sharpness"``.
        wavelength: The shortest that it uses, in metres.
        distance: From a sensor to the middle of the image that it uses, in the mean.
    """

    def __init__(self, scene: Scene, pressure: np.ndarray, speed: float) -> None:
        self._compiled = scene.backend != "numpy"
        self._speed = speed
        positions, dimension = scene.positions, scene.setup.dimension
        low, high = _occupied_box(scene)
        nearest, farthest = distance_range(np.array([low, high]), positions)
        spectrum = spectrum_of(scene, pressure, 0.9 * nearest / speed, 1.1 * farthest / speed)

        # The whole image if it can be sampled at the signal's main frequencies, and otherwise its brightest part.
        budget = float(np.clip(_PAIRS / len(positions), _FEWEST_POINTS, _MOST_POINTS))
        middle, clear = spectrum.band(highest_frequency(scene, speed))
        top = min(clear, max(speed / (2 * _spacing_for(high - low, budget)), 1.5 * middle))
        self.wavelength = speed / top
        self._coefficients = spectrum.whitened(top, dimension).astype(np.complex64)
        self._frequencies = spectrum.frequencies[: self._coefficients.shape[1]]
        self._start = spectrum.start
        self._samples = fft.next_fast_len(_SAMPLES_PER_PERIOD * len(self._frequencies))
        self._interval = 1 / (self._samples * spectrum.frequencies[1])
        self._groups = [np.sort(part) for part in np.array_split(_shuffled(positions), GROUPS)]
        self._normals: np.ndarray | None = None
        if np.prod(1 + (high - low) / (self.wavelength / 2)) > 1.2 * budget:
            low, high = self._brightest(Trial(speed, positions), low, high, budget)

        axes = _axes(low, high, self.wavelength / 2)
        self._points = grid_points(axes)
        self._weights = _resampled_weights(axes)
        offsets = positions - (low + high) / 2
        self.distance = float(np.linalg.norm(offsets, axis=1).mean())
        self.name = "agreement" if _opposed_fraction(offsets) >= _OPPOSED else "sharpness"
        if self.name == "agreement":
            # Weights and phase as in the exact back-projection formula, or the peak of long waves lies a little short.
            areas = vector_areas(positions, (low + high) / 2)
            self._normals = (areas / np.abs(areas).max() if areas.any() else offsets / self.distance) / self.distance
            cycles = np.maximum(self._frequencies, self._frequencies[1]) * self.distance / speed
            self._coefficients *= np.exp(1j * (dimension**2 - 1) / (16 * np.pi * cycles))

    def __call__(self, trial: Trial) -> np.ndarray:
        """The measure; then without each of `GROUPS` of sensors; then for `RESAMPLINGS` of the image's parts."""
        images = self._images(trial, self._points)
        total = images.sum(axis=0)
        others = total - images

        def sums(function: np.ufunc, power: int) -> np.ndarray:
            by_parts = self._weights @ function(total) ** power
            return np.concatenate([by_parts[:1], function(others) ** power @ self._weights[0], by_parts[1:]])

        energy = sums(np.abs, 2) + 1e-100
        if self.name == "agreement":
            return np.abs(sums(np.positive, 2)) / energy
        # A higher speed draws the image out, which is no loss of focus.
        return (sums(np.abs, 4) * sums(np.abs, 0) / energy**2 - 2) * (trial.speed / self._speed) ** self._points.shape[
            1
        ]

    def _images(self, trial: Trial, points: np.ndarray) -> np.ndarray:
        """A ``[group of sensors, point]``. Lengths are divided by the speed, so that the shells are samples in time."""
        sensors = trial.positions[:, None] / trial.speed
        options = {"spacing": self._interval, "farthest": np.inf, "dtype": np.dtype(np.float32)}
        shells = Shells(points / trial.speed, sensors, np.ones(1), compiled=self._compiled, **options)
        elapsed = shells.radii - self._start - trial.delay
        shift = np.exp(2j * np.pi * self._frequencies * elapsed[0]).astype(np.complex64)
        recorded = (elapsed >= 0) & (elapsed < self._samples * self._interval / 2)  # The rest of the period is padding.
        traces = fft.ifft(self._coefficients * shift, self._samples, norm="forward")
        traces = traces[:, np.arange(len(elapsed)) % self._samples] * recorded
        normals = None
        if self._normals is not None:
            normals = self._normals * trial.speed
            relative = np.maximum(shells.radii * trial.speed / self.distance, 0.2)
            traces = traces / relative ** ((points.shape[1] + 1) / 2)
        images = np.zeros((GROUPS, len(points)), complex)
        for part, unit in ((traces.real, 1), (traces.imag, 1j)):
            profiles = shells.profiles(part)
            for image, group in zip(images, self._groups, strict=True):
                totals = shells.padded(np.zeros(len(points)))
                shells.gather(profiles[group], group, totals, slice(None), normals)
                image += unit * totals[: len(points)]
        return images

    def _brightest(
        self, trial: Trial, low: np.ndarray, high: np.ndarray, budget: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The box of ``budget`` points, half a wavelength apart, that holds most of the image's energy."""
        sides = high - low
        for axis, rank in zip(np.argsort(sides), range(len(sides), 0, -1), strict=True):
            count = min(1 + sides[axis] / (self.wavelength / 2), budget ** (1 / rank))
            sides[axis], budget = (count - 1) * self.wavelength / 2, budget / count
        spacing = max(self.wavelength / 2, _spacing_for(high - low, 8 * _MOST_POINTS))
        axes = _axes(low, high, spacing)
        points = grid_points(axes)
        energy = np.abs(self._images(trial, points).sum(axis=0)).reshape([len(axis) for axis in reversed(axes)]) ** 2
        # Squaring again prefers compact absorbers to haze.
        nearby = ndimage.gaussian_filter(energy**2, sides[::-1] / (5 * spacing), mode="constant")
        center = np.clip(points[nearby.argmax()], low + sides / 2, high - sides / 2)
        return center - sides / 2, center + sides / 2


def _occupied_box(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    low, high = scene.grid.bounds()
    support = scene.grid.support
    return (low, high) if support is None else tuple(np.clip(support.bounds(), low, high))


def _axes(low: np.ndarray, high: np.ndarray, spacing: float) -> list[np.ndarray]:
    counts = 1 + np.ceil((high - low) / spacing).astype(int)
    return [np.linspace(*limits) for limits in zip(low, high, counts, strict=True)]


def _spacing_for(sides: np.ndarray, count: float) -> float:
    """At which about ``count`` points fill a box, which may be flat."""
    spacings = sides.max() * np.geomspace(1 / count, 1, 400)
    return float(spacings[np.argmax(np.prod(1 + sides / spacings[:, None], axis=1) <= count)])


def _shuffled(positions: np.ndarray) -> np.ndarray:
    """The sensors' numbers in an order that depends only on where they are."""
    return np.lexsort(positions.T)[np.random.default_rng(0).permutation(len(positions))]


def _resampled_weights(axes: Sequence[np.ndarray]) -> np.ndarray:
    """``[1 + RESAMPLINGS, point]``: a window that fades at the edges, then that times a random weight for each part."""
    random = np.random.default_rng(0)
    weights = np.concatenate(
        [np.ones((1, _PARTS ** len(axes))), random.exponential(size=(RESAMPLINGS, _PARTS ** len(axes)))]
    )
    weights = weights.reshape(-1, *[_PARTS] * len(axes))
    for axis in reversed(axes):
        place = (np.arange(len(axis)) + 0.5) / len(axis)
        window = np.sin(np.pi / 2 * np.clip(16 * np.minimum(place, 1 - place), 0, 1)) ** 2
        hats = np.maximum(0, 1 - np.abs(place * (_PARTS - 1) - np.arange(_PARTS)[:, None]))
        weights = np.tensordot(weights, hats * window, (1, 0))
    return weights.reshape(len(weights), -1)


def _opposed_fraction(offsets: np.ndarray) -> float:
    """Of the sensors at these offsets from the image, those that have another nearly opposite."""
    directions = offsets / np.maximum(np.linalg.norm(offsets, axis=1, keepdims=True), 1e-300)
    tree = KDTree(directions)
    spacing = min(np.median(tree.query(directions, 2)[0][:, 1]), 0.2)
    return float(np.mean(tree.query(-directions)[0] <= spacing))
