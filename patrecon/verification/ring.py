"""`simulate` reproduces the exact traces of Gaussians inside a ring of bone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patrecon.jobs.simulation import simulate
from patrecon.plots.canvas import new_figure, save_figure
from patrecon.setup import Acquisition, Sensors, Setup, Solver
from patrecon.verification.study import Check, Findings, Machine
from phantoms import Circle, Gaussian, Region
from solvers.analytic import shell_traces
from solvers.scheme.media import Material

WATER = Material(sound_speed=1500, density=1000)
BONE = Material(sound_speed=2800, shear_speed=1550, density=1850)
BOUND = 1e-3
_MAX_FREQUENCY, _SAMPLING_RATE, _WIDTH = 7.5e5, 5e6, 1.5e-3


@dataclass(frozen=True)
class Ring:
    """Bone between two radii, inside a circle of sensors. Each source is x, y and its peak pressure."""

    radii: tuple[float, float]
    sensor_radius: float
    sensors: int
    samples: int
    sources: tuple[tuple[float, float, float], ...]

    def traces(self, machine: Machine, *, max_frequency: float = _MAX_FREQUENCY) -> tuple[np.ndarray, np.ndarray]:
        """The simulated and the exact pressure ``[sensor, sample]``."""
        sensors = Sensors.ring(count=self.sensors, radius=self.sensor_radius)
        inner, outer = (Circle(center=(0, 0), radius=radius) for radius in self.radii)
        setup = Setup(
            medium=WATER,
            regions=[Region(outer, BONE), Region(inner)],
            sensors=sensors,
            acquisition=Acquisition(sampling_rate=_SAMPLING_RATE, samples=self.samples),
            sources=[Gaussian(center=(x, y), width=_WIDTH, amplitude=peak) for x, y, peak in self.sources],
            solver=Solver(max_frequency=max_frequency),
        )
        exact = shell_traces(
            WATER,
            BONE,
            radii=self.radii,
            centers=np.array(self.sources)[:, :2],
            width=_WIDTH,
            amplitudes=np.array(self.sources)[:, 2],
            positions=sensors.positions,
            sampling_rate=_SAMPLING_RATE,
            samples=self.samples,
        )
        return simulate(setup, **machine).pressure, exact


HEAD = Ring(
    (0.0735, 0.08),
    0.095,
    512,
    800,
    ((0, 0, 1), (0.03, 0.01, 0.8), (-0.02, -0.042, 0.6), (-0.045, 0.045, 1), (0.012, 0.063, 0.7)),
)
SMALL = Ring((0.0235, 0.03), 0.04, 128, 320, ((0, 0, 1), (0.012, 0.005, 0.8), (-0.006, -0.015, 0.6)))


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    ring = HEAD if full else SMALL
    simulated, exact = ring.traces(machine)
    error = float(np.linalg.norm(simulated - exact) / np.linalg.norm(exact))

    worst, times = np.linalg.norm(simulated - exact, axis=1).argmax(), 1e6 * np.arange(ring.samples) / _SAMPLING_RATE
    figure = new_figure(9, 5.5)
    upper, lower = figure.subplots(2, sharex=True)
    upper.plot(times, exact[worst], label="exact")
    upper.plot(times, simulated[worst], "--", label="simulated")
    upper.set(title=f"The worst sensor, {worst}. Error over all sensors: {error:.1e}", ylabel="pressure (Pa)")
    upper.legend()
    lower.plot(times, (simulated - exact)[worst], color="C3")
    lower.set(xlabel="time (µs)", ylabel="difference (Pa)")
    save_figure(figure, path := folder / "ring.png")
    summary = (
        f"Bone from {1e3 * ring.radii[0]:g} to {1e3 * ring.radii[1]:g} mm, {ring.sensors} sensors and {ring.samples} "
        f"samples, with max_frequency = {_MAX_FREQUENCY:g} Hz and all else left to the defaults."
    )
    return Findings(summary, [Check("relative L2 error of the traces", error, BOUND)], figures=[path])
