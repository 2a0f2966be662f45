"""The wave solves behind F and R. Images have the grid's shape here, and traces are ``[sensor, sample]``."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from patrecon.scanner.domain import Domain
from patrecon.scanner.enclosure import interpolation
from patrecon.scanner.lattice import Lattice
from patrecon.setup import Setup
from patrecon.support import progress
from solvers.signals.fields import set_fields
from solvers.signals.probe import Probe
from solvers.signals.recording import Playback, Recorder, inject
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError


class Forward:
    """From initial pressure to the sensors' traces, in one domain, and the transpose."""

    def __init__(
        self, setup: Setup, domain: Domain, solver: WaveSolver, max_frequency: float, wavelength: float
    ) -> None:
        sensors = setup.sensors
        assert sensors is not None
        self.domain, self._solver, self._wavelength = domain, solver, wavelength
        self._live, self._channels = sensors.live, len(sensors)
        points, weights = sensors._aperture(wavelength / 6)
        probe = Probe(solver, points[self._live].reshape(-1, sensors.dimension), weights)
        lost = self._live[~probe.inside.reshape(-1, len(weights)).all(axis=1)]
        if len(lost):
            raise InputError(
                f"sensor {lost[0]} touches a solid or lies outside the mesh, as do {len(lost) - 1} more: move them "
                "into fluid, or list them in dead"
            )
        self._recorder = Recorder(solver, probe, setup.acquisition.times, max_frequency, sensors.response)

    def lattice(self, axes: Sequence[np.ndarray], pixel: float, mask: np.ndarray) -> Lattice:
        return Lattice(self._solver, self.domain.materials, axes, pixel, mask, self._wavelength)

    def of_pixels(self, parts: Sequence[tuple[Lattice, np.ndarray]]) -> np.ndarray:
        """The traces of a sum of images, each on its lattice."""
        peak = max(_peak(image) for _, image in parts)
        self._solver.reset()
        inject(self._solver, [lattice.load(image / peak) for lattice, image in parts])
        return peak * self._record()

    def of_function(self, function: Callable[[np.ndarray], np.ndarray], peak: float) -> np.ndarray:
        self._solver.reset()
        set_fields(self._solver, pressure=lambda points: function(points) / peak)
        return peak * self._record()

    def transpose(self, lattice: Lattice, traces: np.ndarray) -> np.ndarray:
        records = traces[self._live] @ self._recorder.transform
        scale = _peak(records) / lattice.unit_volume
        with progress.bar(self._recorder.steps, "Adjoint") as bar:
            self._recorder.transpose(records / scale, bar.update)
        return scale * lattice.transpose()

    def _record(self) -> np.ndarray:
        traces = np.zeros((self._channels, len(self._recorder.transform)))
        with progress.bar(self._recorder.steps, "Forward") as bar:
            traces[self._live] = self._recorder.record(bar.update) @ self._recorder.transform.T
        return traces


class Reversal:
    """From traces to the pressure at time zero, by playing them backwards on the boundary through the sensors."""

    def __init__(self, setup: Setup, solver: WaveSolver, support: np.ndarray, highest_frequency: float) -> None:
        assert setup.sensors is not None and setup.image is not None
        self._solver, self._support, self._grid, self._live = solver, support, setup.image, setup.sensors.live
        self._playback = Playback(solver, setup.acquisition.times, highest_frequency)
        self._spread = interpolation(setup.sensors.positions[self._live], self._playback.points)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        peak = _peak(traces)
        boundary = self._spread @ (traces[self._live] / peak @ self._playback.transform.T)
        with progress.bar(self._playback.steps, "Time reversal") as bar:
            self._playback.play(boundary.T, bar.update)
        image = np.zeros(self._support.shape)
        image[self._support] = peak * self._pixels.values().astype(float)
        return image

    @cached_property
    def _pixels(self) -> Probe:
        return Probe(self._solver, self._grid.points[self._support.ravel()])


def _peak(values: np.ndarray) -> float:
    """What to divide by, so that single precision serves data in any unit."""
    peak = float(np.abs(values).max())
    if not np.isfinite(peak):
        raise InputError("the values given to the wave solver are not all finite")
    return peak or 1.0
