"""The uniform fluid of a scene, as its Green's function needs it."""

import numpy as np

from patrecon.scanner.scenes.band import STOP
from patrecon.scanner.scenes.scene import Scene
from patrecon.scanner.scenes.uniformity import is_slice
from solvers.green.radial import Band, Envelope, Plan, Spectrum
from solvers.green.shells import distance_range
from solvers.green.transfer import Transfer
from solvers.parallel.world import default_threads

_FADE = 1.2  # The band that is computed ends this far beyond the low-pass, so that the two edges do not meet.


class Fluid:
    """The medium, the sensors' response and the options of a run. The sums run on the CPU, for ``"gpu"`` too."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.wavenumber = scene.setup.medium.wavenumber
        self.speed = float(scene.setup.medium.sound_speed_at(scene.positions[:1])[0])
        self.is_slice = is_slice(scene.setup)
        self.dtype = np.dtype(scene.setup.solver.precision)
        self.threads = scene.threads or default_threads()

    @property
    def band(self) -> Band:
        """All that the scene's low-pass lets through, and nothing that would alias into it."""
        stop = STOP * self.scene.max_frequency
        nyquist = 0.5 / (self.scene.times[1] - self.scene.times[0])
        end = _FADE * stop if stop > 1.001 * nyquist else min(_FADE * stop, nyquist)
        return Band(end / _FADE, end)

    def response(self, angular: np.ndarray) -> np.ndarray:
        """The sensors' gain for waves exp(-i w t)."""
        return np.conj(self.scene.sensors.response(angular / (2 * np.pi)))

    def transfer(
        self,
        envelope: Envelope,
        wavenumber: Spectrum,
        gain: Spectrum,
        points: np.ndarray,
        sensors: np.ndarray,
        weights: np.ndarray,
        band: Band | None = None,
    ) -> Transfer:
        """A `Transfer` over the scene's record, by default in its `band`."""
        plan = Plan(self.scene.times, band or self.band, wavenumber, gain, distance_range(points, sensors)[1])
        return Transfer(
            plan,
            envelope,
            points,
            sensors,
            weights,
            dtype=self.dtype,
            compiled=self.scene.backend != "numpy",
            threads=self.threads,
            processes=self.scene.processes,
        )
