"""Stepping elements only while they matter: the transpose stays exact, and no wave is missed."""

import numpy as np
import pytest

import phantoms
from solvers import Material, Snapshots, WaveSolver, set_fields
from solvers.scheme.engine import STRESS
from solvers.signals.fields import deposit
from solvers.signals.probe import Probe
from solvers.signals.recording import Recorder
from solvers.stepping.arrivals import Paths, mirrored
from tests.devices.scenes import mixture


def response(solver, windows, steps, source, receiver):
    """Inject loads in every element at step 0, and weigh the pressure after the last step by others."""
    stepper = solver.stepper
    groups = [group for group in stepper.discretization.groups if group.holds_pressure]

    def inject(half):
        for group in groups if half == STRESS else ():
            indices, values = stepper.injection(group, np.arange(len(group.elements)), source[group.elements])
            stepper.engine.state[indices[:, 0]] += values

    solver.reset()
    stepper.use_windows(windows)
    solver.advance(1, drivers=[inject])
    solver.advance(steps)
    return sum((stepper.engine.read(group, "primal")[:, 0] * receiver[group.elements]).sum() for group in groups)


@pytest.mark.parametrize(("dimension", "order"), [(2, 3), (3, 2)])
def test_mirrored_windows_give_the_transpose(dimension, order):
    solver, steps, random = mixture(dimension, order, precision="float64"), 30, np.random.default_rng(0)
    first, second = random.standard_normal((2, len(solver.mesh), solver.stepper.discretization.reference.modes))
    windows = np.sort(random.integers(-8, steps + 8, (len(solver.mesh), 2)), axis=1)
    sponge = solver.stepper.discretization.damping > 0  # A load that has to wait there would not be damped.
    windows[sponge] = -1, steps + 1
    windows[solver.stepper.discretization.rates.stress > 1] = 0, steps - 4
    forward = response(solver, windows, steps, first, second)
    assert forward == pytest.approx(response(solver, mirrored(windows, steps), steps, second, first), rel=1e-10)
    plain = mixture(dimension, order, precision="float64", backend="numpy")
    assert forward == pytest.approx(response(plain, windows, steps, first, second), rel=1e-10)
    assert forward != pytest.approx(response(solver, None, steps, first, second), rel=1e-3)


def test_no_wave_comes_before_its_earliest_arrival_and_the_bound_is_close():
    disc, lump = phantoms.Circle(center=(0, 0), radius=10.0), phantoms.Circle(center=(3.0, 0), radius=2.0)
    mesh = phantoms.make_mesh(disc, [lump], [0.7] * 2, order=3)
    materials = [Material(sound_speed=1.0, density=1.0), Material(sound_speed=2.0, shear_speed=1.0, density=2.0)]
    solver = WaveSolver(mesh, materials, order=6)
    source = np.array([-3.0, 0])
    distances = np.linalg.norm(mesh.centroids - source, axis=1)
    arrivals = Paths(solver.stepper.discretization).earliest_arrivals(np.flatnonzero(distances < 1.2))
    assert (arrivals > 0.9 * distances - 3.5)[mesh.centroids[:, 0] < 0].all()
    set_fields(solver, pressure=lambda x: np.exp(-((x - source) ** 2).sum(axis=1) / 0.2))
    read = Snapshots(solver, mesh.centroids)
    while solver.time < 9:
        solver.advance(20)
        assert np.abs(read().pressure[arrivals > solver.time]).max(initial=0) < 1e-5


def test_a_subcycled_ring_may_open_and_close_piece_by_piece_if_no_transpose_is_needed():
    circles = [phantoms.Circle(center=(0, 0), radius=radius) for radius in (10.0, 8.0, 7.0)]
    mesh = phantoms.make_mesh(circles[0], circles[1:], [0.7] * 3, order=3)
    water = Material(sound_speed=1.0, density=1.0)
    materials = [water, Material(sound_speed=2.0, shear_speed=1.0, density=2.0), water]
    solver = WaveSolver(mesh, materials, order=6, substeps=np.where(mesh.regions == 1, 2, 1))
    source = np.array([-5.0, 0])
    probe = Probe(solver, np.array([[-8.5, 2.0], [-5.0, 7.5]]))
    recorder = Recorder(solver, probe, np.linspace(0, 9, 50), max_frequency=1.5)
    sources = np.flatnonzero(np.linalg.norm(mesh.centroids - source, axis=1) < 2)
    separate, shared = (recorder.windows(sources, rough=rough) for rough in (False, True))
    records = []
    for windows in (separate, None):
        deposit(solver, lambda x: np.exp(-((x - source) ** 2).sum(axis=1) / 0.3), windows)
        records.append(recorder.record(lambda _: None))
    assert np.linalg.norm(records[0] - records[1]) < 1e-3 * np.linalg.norm(records[1])
    assert len(np.unique(shared[mesh.regions == 1], axis=0)) == 1
    assert np.diff(separate[mesh.regions == 1]).clip(0).mean() < 0.5 * recorder.steps
