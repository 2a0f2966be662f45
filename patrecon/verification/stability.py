"""Energy does not grow in long runs, with the mesh, the orders and the time step that a user would get."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patrecon.plots.canvas import new_figure, save_figure
from patrecon.scanner.domains.domain import Mesher
from patrecon.setup import Acquisition, Sensors, Setup, Solver
from patrecon.support.progress import bar
from patrecon.verification.loss import BRAIN, LOSSY_BONE
from patrecon.verification.ring import BONE, WATER
from patrecon.verification.study import Check, Findings, Machine
from phantoms import Circle, Region
from solvers.scheme.media import Material
from solvers.signals.fields import energy, set_fields
from solvers.stepping.wave import WaveSolver

BOUND = 1.01
_SPANS, _SAMPLES = 10, 100
_FLOOR = 1e-10  # Below this share of its first value, the energy of a float32 wavefield is rounding.
_MAX_FREQUENCY = 3e5


@dataclass(frozen=True)
class Case:
    """A small ring in water, off the centre of the domain, with its own material and that of its core."""

    boundary: str
    ring: Material = BONE
    core: Material | None = None
    penalty: float | None = None

    def solver(self, machine: Machine) -> WaveSolver:
        outer, inner = (Circle(center=(1e-3, -5e-4), radius=radius) for radius in (0.016, 0.0095))
        sensors = Sensors.ring(count=16, radius=0.02)
        setup = Setup(
            medium=WATER,
            regions=[Region(outer, self.ring), Region(inner, self.core)],
            sensors=sensors,
            acquisition=Acquisition(sampling_rate=5e6, samples=200),
            solver=Solver(max_frequency=_MAX_FREQUENCY, boundary=self.boundary, penalty=self.penalty),
        )
        return (
            Mesher(setup, list(setup.materials), _MAX_FREQUENCY).free_space(sensors.positions).solver(setup, **machine)
        )


CASES = {
    "bone, rigid wall": Case("rigid"),
    "bone, rigid wall, central flux": Case("rigid", penalty=0),
    "bone, density contrast 1000": Case("free", core=Material(sound_speed=1500, density=1.85)),
    "fluids, density contrast 1000": Case("free", ring=Material(sound_speed=1500, density=1.0)),
    "lossy bone and brain, rigid wall, central flux": Case("rigid", ring=LOSSY_BONE, core=BRAIN, penalty=0),
    "lossy bone and brain, matched layer": Case("matched-layer", ring=LOSSY_BONE, core=BRAIN),
    "bone, matched layer": Case("matched-layer"),
}


def energies(solver: WaveSolver, steps: int, description: str = "Stability", samples: int = _SAMPLES) -> np.ndarray:
    """The energy at even intervals, as a share of its first value. It starts from noise, which excites every mode."""
    noise = np.random.default_rng(0).standard_normal
    impedance = BONE.density_at(np.zeros((1, 2))) * BONE.sound_speed_at(np.zeros((1, 2)))
    solver.reset()
    set_fields(solver, pressure=lambda x: noise(len(x)), solid_velocity=lambda x: noise(x.shape) / impedance)
    values = []
    with bar(samples, description) as progress:
        for _ in range(samples):
            solver.advance(steps // samples)
            values.append(energy(solver))
            progress.update()
    return np.array(values) / values[0]


def growth(values: np.ndarray) -> float:
    """The greatest ratio of the mean energy in a tenth of the run to that in any earlier tenth."""
    means = np.maximum(values.reshape(_SPANS, -1).mean(axis=1), _FLOOR * values[0])
    return float((means[1:] / np.minimum.accumulate(means)[:-1]).max())


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    steps = 100_000 if full else 20_000
    figure = new_figure(8, 4.5)
    panel = figure.add_subplot(xlabel="step", ylabel="energy over its first sample", yscale="log")
    checks, rows = [], []
    for name, case in CASES.items():
        solver = case.solver(machine)
        values = energies(solver, steps, f"Stability ({name})")
        checks.append(Check(f"growth: {name}", growth(values), BOUND))
        rows.append(
            {
                "case": name,
                "triangles": len(solver.mesh),
                "step (s)": solver.time_step,
                "energy left": float(values[-1]),
            }
        )
        panel.plot(np.linspace(0, steps, _SAMPLES + 1)[1:], values, label=name)
    panel.legend()
    save_figure(figure, path := folder / "stability.png")
    summary = (
        f"{steps:,} steps from noise, in float32. Growth is the greatest ratio of the mean energy in a tenth of the "
        "run to that in any earlier tenth; the bound allows for the ripple of fields that lie half a step apart."
    )
    return Findings(summary, checks, {"Runs": rows}, [path])
