"""Time reversal on a mesh."""

import numpy as np

from patrecon.scanner.factors import peak
from patrecon.scanner.scenes.band import STOP
from patrecon.scanner.scenes.enclosure import interpolation
from patrecon.scanner.scenes.scene import Scene
from patrecon.support import progress
from solvers.signals.probe import Probe
from solvers.signals.recording import Playback
from solvers.stepping.wave import WaveSolver


class Reversal:
    """From traces to the pressure at time zero, by playing them backwards on the boundary through the sensors."""

    def __init__(self, scene: Scene, solver: WaveSolver) -> None:
        self._support = scene.support
        self._playback = Playback(solver, scene.times, 1.1 * STOP * scene.max_frequency)
        self._spread = interpolation(scene.positions, self._playback.points)
        self._pixels = Probe(solver, scene.pixels)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """An image of the grid's shape, from traces ``[live sensor, sample]``."""
        scale = peak(traces)
        boundary = self._spread @ self._playback.resampling.apply(traces / scale)
        with progress.bar(self._playback.steps, "Time reversal") as bar:
            self._playback.play(boundary.T, bar.update)
        image = np.zeros(self._support.shape)
        image[self._support] = scale * self._pixels.values().astype(float)
        return image
