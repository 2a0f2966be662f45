"""The wave solve at the heart of F, its transpose, and the sensors that listen to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from patrecon.scanner.factors import Factor, peak
from patrecon.scanner.meshed.lattice import Lattice
from patrecon.scanner.meshed.stage import Stage
from patrecon.scanner.scenes.scene import Scene
from patrecon.support import progress
from solvers.signals.fields import deposit
from solvers.signals.probe import ElementProbe, Probe
from solvers.signals.recording import Recorder, inject
from solvers.stepping.wave import WaveSolver
from solvers.support.errors import InputError


@dataclass(frozen=True)
class Receiver:
    """What a solve records, and the factors from those records to the traces ``[live sensor, sample]``."""

    recorder: Recorder
    factors: Sequence[Factor]


def listen_at_sensors(scene: Scene, stage: Stage, wavelength: float) -> Receiver:
    """The probe averages over each sensor's aperture, and the resampling of its records applies the response."""
    sensors = scene.sensors
    points, weights = sensors._aperture(wavelength / 6)
    points = points[sensors.live].reshape(-1, sensors.dimension)
    probe = Probe(stage.solver, points, weights)
    lost = sensors.live[~(probe.inside | stage.domain.is_silent(points)).reshape(-1, len(weights)).all(axis=1)]
    if len(lost):
        raise InputError(
            f"sensor {lost[0]} touches a solid or lies outside the mesh, as do {len(lost) - 1} more: move them "
            "into fluid, or list them in dead"
        )
    recorder = Recorder(stage.solver, probe, scene.times, scene.max_frequency, sensors.response, scene.delays)
    return Receiver(recorder, [recorder.resampling])


class Solve:
    """From the moments that a lattice injects to a recorder's records ``(channels, records)``."""

    def __init__(self, solver: WaveSolver, lattice: Lattice, recorder: Recorder) -> None:
        self._solver = solver
        self._lattice = lattice
        self._recorder = recorder
        self._windows = recorder.windows(lattice.elements)

    def apply(self, moments: np.ndarray) -> np.ndarray:
        return record_loads(self._solver, [(self._lattice, moments)], self._recorder, self._windows)

    def transpose(self, records: np.ndarray) -> np.ndarray:
        scale = peak(records) / self._lattice.unit_volume
        with progress.bar(self._recorder.steps, "Adjoint") as bar:
            self._recorder.transpose(records / scale, bar.update, self._windows)
        return scale * ElementProbe(self._solver, self._lattice.elements).values()


def record_loads(
    solver: WaveSolver, loads: Sequence[tuple[Lattice, np.ndarray]], recorder: Recorder, windows: np.ndarray
) -> np.ndarray:
    """The records of a sum of injections, each on its lattice."""
    scale = max(peak(moments / lattice.unit_volume) for lattice, moments in loads)
    solver.reset()
    solver.stepper.use_windows(windows)
    inject(solver, [(ElementProbe(solver, lattice.elements), moments / scale) for lattice, moments in loads])
    return scale * _run(recorder)


def record_function(
    solver: WaveSolver, pressure: Callable[[np.ndarray], np.ndarray], recorder: Recorder, windows: np.ndarray
) -> np.ndarray:
    """The records of a smooth initial pressure of order one."""
    deposit(solver, pressure, windows)
    return _run(recorder)


def _run(recorder: Recorder) -> np.ndarray:
    with progress.bar(recorder.steps, "Forward") as bar:
        return recorder.record(bar.update).astype(float)
