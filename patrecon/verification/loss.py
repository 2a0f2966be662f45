"""Attenuation follows its law: in plane waves, and through lossy layers against their series."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from patrecon.jobs.simulation import simulate
from patrecon.plots.canvas import new_figure, save_figure
from patrecon.setup import Acquisition, Sensors, Setup, Solver
from patrecon.verification.ring import BONE, WATER
from patrecon.verification.study import Check, Findings, Machine
from phantoms import Circle, Gaussian, Region
from solvers.analytic import layered_traces
from solvers.geometry.box import box_mesh
from solvers.geometry.mesh import Mesh
from solvers.scheme.media import Material
from solvers.scheme.power_law import loss_tangent
from solvers.signals.fields import deposit
from solvers.signals.probe import Probe
from solvers.stepping.resolution import DEFAULT_PENALTY
from solvers.stepping.wave import WaveSolver

LOSS_BOUND = 0.03
SPEED_BOUND = 2e-3
TRACE_BOUND = 0.01
POWERS = (0.5, 1.0, 1.1, 1.5, 2.0)
QUALITIES = (5, 12, 50, 500)
LOSSY_BONE = replace(BONE, attenuation=8, shear_attenuation=24, reference_frequency=5e5)
BRAIN = Material(sound_speed=1560, density=1040, attenuation=0.6, attenuation_power=1.2, reference_frequency=5e5)

_TOP = 5e5  # Of the band, in Hz.
_SPEED = 1500.0
FREQUENCIES = _TOP * np.geomspace(0.1, 1, 25)


def fluid_with(power: float, quality: float) -> Material:
    """A fluid that has this Q at the top of the band."""
    attenuation = 1 / (2 * quality) / float(loss_tangent(_SPEED, 1.0, power, _TOP))
    return Material(sound_speed=_SPEED, attenuation=attenuation, attenuation_power=power, reference_frequency=_TOP)


def plane_wave_errors(material: Material, machine: Machine) -> tuple[np.ndarray, np.ndarray]:
    """The relative errors of the loss and of the speed at `FREQUENCIES`, between two points in a rigid duct."""
    wavelength, cells = _SPEED / _TOP, 200
    box = box_mesh([cells, 1], lambda points: np.zeros(len(points), int))
    mesh = Mesh((box.vertices + 1) * [cells, 1] * wavelength / 4, box.elements, box.regions)
    solver = WaveSolver(
        mesh,
        [material],
        order=6,
        penalty=DEFAULT_PENALTY,
        boundary="rigid",
        precision="float64",
        max_frequency=_TOP,
        **machine,
    )
    places = wavelength * np.array([2.1, 6.1])
    probe = Probe(solver, np.c_[places, [0.2 * wavelength] * 2])
    # The second derivative of a Gaussian holds no long waves, whose tails would outlast the record.
    deposit(solver, lambda x: (1 - (4 * x[:, 0] / wavelength) ** 2) * np.exp(-8 * (x[:, 0] / wavelength) ** 2))
    step, records = solver.time_step, []
    with solver.stepper.engine.running():
        for _ in range(int(120 / _TOP / (4 * step))):
            records.append(probe.values())
            solver.advance(4)
    times = 4 * step * np.arange(len(records))
    angular = 2 * np.pi * FREQUENCIES
    own = 2 / step * np.arcsin(angular * step / 2)
    near, far = (np.exp(1j * np.outer(own, times) - (times / (0.7 * times[-1])) ** 8) @ np.array(records)).T
    exact = material.wavenumber(angular)
    distance = np.ptp(places)
    found = exact + np.log(far / near * np.exp(-1j * exact * distance)) / (1j * distance)
    return found.imag / exact.imag - 1, exact.real / found.real - 1


def layered_error(machine: Machine, radius: float = 0.03, samples: int = 300) -> float:
    """The relative L2 error of `simulate` for lossy bone round brain, with a source on each side."""
    radii = (radius - 0.0065, radius)
    centers = np.array([(0.3 * radii[0], -0.2 * radii[0]), (0.0, radius + 0.006)])
    sensors = Sensors.ring(count=64, radius=radius + 0.0125)
    inner, outer = (Circle(center=(0, 0), radius=each) for each in radii)
    setup = Setup(
        medium=WATER,
        regions=[Region(outer, LOSSY_BONE), Region(inner, BRAIN)],
        sensors=sensors,
        acquisition=Acquisition(sampling_rate=4e6, samples=samples),
        sources=[Gaussian(center=at, width=1.5e-3, amplitude=peak) for at, peak in zip(centers, (1, 0.1), strict=True)],
        solver=Solver(max_frequency=_TOP),
    )
    exact = layered_traces(
        [BRAIN, LOSSY_BONE, WATER],
        radii,
        centers=centers,
        width=1.5e-3,
        amplitudes=(1, 0.1),
        positions=sensors.positions,
        sampling_rate=4e6,
        samples=samples,
    )
    return float(np.linalg.norm(simulate(setup, **machine).pressure - exact) / np.linalg.norm(exact))


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    figure = new_figure(9, 4)
    panels = figure.subplots(1, 2)
    rows = []
    for number, power in enumerate(POWERS):
        for quality in QUALITIES if full else QUALITIES[::3]:
            errors = plane_wave_errors(fluid_with(power, quality), machine)
            loss, speed = (float(np.abs(error).max()) for error in errors)
            rows.append({"power": power, "Q": quality, "error of the loss": loss, "error of the speed": speed})
            for panel, error in zip(panels, errors, strict=True):
                label = f"y = {power:g}" if quality == QUALITIES[0] else None
                panel.semilogx(FREQUENCIES / 1e3, 100 * error, color=f"C{number}", label=label)
    for panel, name, bound in zip(panels, ("loss", "speed"), (LOSS_BOUND, SPEED_BOUND), strict=True):
        panel.set(xlabel="frequency (kHz)", ylabel=f"error of the {name} (%)", ylim=(-100 * bound, 100 * bound))
        panel.set_xticks(ticks := [50, 100, 200, 500], map(str, ticks))
        panel.minorticks_off()
    panels[1].legend(ncols=2)
    save_figure(figure, path := folder / "loss.png")
    checks = [
        Check("plane waves: error of the loss", max(row["error of the loss"] for row in rows), LOSS_BOUND),
        Check("plane waves: error of the speed", max(row["error of the speed"] for row in rows), SPEED_BOUND),
        Check("lossy layers: relative L2 error", layered_error(machine, *((0.08, 640) if full else ())), TRACE_BOUND),
    ]
    summary = (
        f"Plane waves from a tenth of max_frequency = {_TOP:g} Hz up to it, where they have the stated Q; and a ring "
        "of cortical bone round brain, against its series."
    )
    return Findings(summary, checks, {"Plane waves": rows}, [path])
