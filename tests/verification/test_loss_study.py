"""Loss in the solver, against its law and against series that share no code with it."""

import numpy as np
import pytest

import patrecon
from patrecon.verification import loss
from patrecon.verification.ring import WATER
from solvers.analytic import layered_traces

COMPILED = {"backend": "cpu", "threads": 1}
QUICK = [(1.0, 5), (2.0, 5)]


@pytest.mark.parametrize(
    ("power", "quality"),
    [
        pytest.param(power, quality, marks=() if (power, quality) in QUICK else pytest.mark.exhaustive)
        for power in loss.POWERS
        for quality in (5, 500)
    ],
)
def test_plane_waves_follow_the_law(power, quality):
    in_loss, in_speed = loss.plane_wave_errors(loss.fluid_with(power, quality), COMPILED)
    assert np.abs(in_loss).max() < loss.LOSS_BOUND and np.abs(in_speed).max() < loss.SPEED_BOUND


def test_lossy_layers_give_their_series():
    assert loss.layered_error(COMPILED, radius=0.02, samples=170) < loss.TRACE_BOUND


def test_the_series_matches_the_stored_lossy_shell(cases):
    setup = patrecon.read_setup(cases / "lossy-shell-3d" / "setup.toml")
    stored = np.load(cases / "lossy-shell-3d" / "exact.npz")["pressure"][::200]
    traces = layered_traces(
        setup.materials[::-1],
        [region.shape.radius for region in setup.regions[::-1]],
        centers=[source.center for source in setup.sources],
        width=setup.sources[0].width,
        amplitudes=[source.amplitude for source in setup.sources],
        positions=setup.sensors.positions[::200],
        sampling_rate=setup.acquisition.sampling_rate,
        samples=setup.acquisition.samples,
    )
    assert np.linalg.norm(traces - stored) < 1e-4 * np.linalg.norm(stored)


def test_layers_of_one_lossy_fluid_change_nothing():
    case = {"centers": [[0.002, 0.001], [0, 0.021]], "width": 1.5e-3, "positions": [[0.03, 0], [0, -0.016]]}
    timing = {"sampling_rate": 2e6, "samples": 40, "start_time": 5e-6}
    plain, layered = (layered_traces([loss.BRAIN] * (len(r) + 1), r, **case, **timing) for r in ((), (0.01, 0.014)))
    assert np.linalg.norm(layered - plain) < 1e-8 * np.linalg.norm(plain)
    assert np.linalg.norm(layered_traces([WATER], (), **case, **timing) - plain) > 0.05 * np.linalg.norm(plain)


def test_a_map_of_loss_gives_the_traces_of_the_layers_that_it_draws():
    """Bone's loss falls smoothly across a ring; the series takes it as sixteen thin layers."""
    inner, outer = 0.010, 0.016

    def level(radius):
        return np.clip(1 - (radius - inner) / (outer - inner), 0, 1)

    def bone(scale):
        laws = {"attenuation": scale(16), "shear_attenuation": scale(30)}
        return patrecon.Material(sound_speed=2800, shear_speed=1550, density=1850, **laws)

    sensors = patrecon.Sensors.ring(count=8, radius=0.02)
    mapped = bone(lambda most: lambda x: most * level(np.linalg.norm(x, axis=1)))
    circles = [patrecon.Circle(center=(0, 0), radius=radius) for radius in (outer, inner)]
    setup = patrecon.Setup(
        medium=WATER,
        regions=[patrecon.Region(circles[0], mapped), patrecon.Region(circles[1])],
        sensors=sensors,
        acquisition=patrecon.Acquisition(sampling_rate=2e6, samples=44),
        sources=[patrecon.Gaussian(center=(0.002, 0), width=2e-3)],
        solver=patrecon.Solver(max_frequency=4e5),
    )
    radii = np.linspace(inner, outer, 17)
    layers = [bone(lambda most, at=at: most * level(at)) for at in (radii[1:] + radii[:-1]) / 2]
    source = {"centers": [(0.002, 0)], "width": 2e-3, "positions": sensors.positions}
    exact = layered_traces([WATER, *layers, WATER], radii, **source, sampling_rate=2e6, samples=44)
    assert np.linalg.norm(patrecon.simulate(setup).pressure - exact) < loss.TRACE_BOUND * np.linalg.norm(exact)
