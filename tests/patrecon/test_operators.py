"""The factors of F, and the same mesh with other materials, sensors and pixels."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import patrecon as pat
from patrecon.scanner import operators_of
from patrecon.scanner.domains.domain import Mesher
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from patrecon.support.metrics import relative_error
from solvers.analytic import shell_traces
from solvers.stepping import wave
from solvers.stepping.dispersion import from_scheme
from solvers.stepping.fourier import Spectrum

WATER = pat.Material(sound_speed=1500)
BONE = pat.Material(sound_speed=2800, shear_speed=1550, density=1850)
SKULL, BRAIN = pat.Circle(radius=0.02), pat.Circle(radius=0.016)
SETUP = pat.Setup(
    medium=WATER,
    regions=[pat.Region(SKULL, BONE), pat.Region(BRAIN)],
    sensors=pat.Sensors.ring(count=64, radius=0.026),
    acquisition=pat.Acquisition(sampling_rate=2e6, samples=70),
    solver=pat.Solver(max_frequency=3e5),
    image=pat.Grid(x=(-0.017, 0.017), y=(-0.017, 0.017), pixel=1e-3),
)


@pytest.fixture(scope="module")
def operators():
    return Operators(Scene(SETUP, threads=1, clearance=0.003))


def exact(center, width, positions, bone=BONE):
    timing = {"sampling_rate": 2e6, "samples": 70}
    return shell_traces(WATER, bone, radii=(0.016, 0.02), centers=[center], width=width, positions=positions, **timing)


@pytest.mark.parametrize("pixel", [1.3e-3, 1e-3, 4e-4])
@pytest.mark.parametrize(("center", "width"), [((0.005, 0.002), 2.5e-3), ((-0.003, 0.0105), 1.6e-3)])
def test_pixels_sound_like_the_function_that_they_sample(operators, pixel, center, width):
    source, grid = pat.Gaussian(center=center, width=width), replace(SETUP.image, pixel=pixel)
    predicted = operators.varied(replace(SETUP, image=grid)).forward @ source(grid.points)
    assert relative_error(predicted, operators.lowpass(operators.record(source)).ravel()) < 0.003


def test_a_pixel_beside_bone_keeps_its_strength(operators):
    """The reference is the same volume in a pixel so small that it is a plain point source."""
    large, small = (pat.Grid(x=(0.0157 - pixel, 0.0157), y=(0, 0), pixel=pixel) for pixel in (5e-4, 1e-5))
    traces = [operators.varied(replace(SETUP, image=g)).forward @ np.array([0, g.pixel**-2]) for g in (large, small)]
    assert relative_error(*traces) < 0.05


def test_each_factor_has_its_transpose():
    solver = pat.Solver(max_frequency=2e5, order=3, precision="float64")
    sensors = pat.Sensors.ring(count=9, radius=0.026, dead=[2], impulse_response=[[-1e-6, 1], [0, 3], [1e-6, -2]])
    operators = operators_of(pat.Scanner(replace(SETUP, solver=solver, sensors=sensors), threads=1))
    random = np.random.default_rng(0)
    values = random.standard_normal(SETUP.image.shape)
    for factor in operators.product.factors:
        result = factor.apply(values)
        other = random.standard_normal(result.shape)
        assert np.vdot(other, result) == pytest.approx(np.vdot(factor.transpose(other), values), rel=1e-10, abs=0)
        values = result


def test_a_moved_skull_of_other_bone_needs_no_new_mesh_or_step(operators, monkeypatch):
    """The skull is turned and shifted, so in its own frame the sensors and pixels go the other way."""
    operators.record(pat.Gaussian(center=(0, 0), width=2e-3))
    monkeypatch.setattr(Mesher, "domain", lambda *_, **__: pytest.fail("meshed"))
    monkeypatch.setattr(wave, "stable_step", lambda *_: pytest.fail("searched for the step"))

    def pose(points):
        return (points - [0.002, -0.001]) @ np.array([[0.8, 0.6], [-0.6, 0.8]])

    source, positions = pat.Gaussian(center=(0.004, 0.002), width=2.5e-3), pose(SETUP.sensors.positions)
    for factor in (1.1, 0.9):
        bone = replace(BONE, sound_speed=2800 * factor, shear_speed=1550 * factor)
        setup = replace(SETUP, regions=[pat.Region(SKULL, bone), pat.Region(BRAIN)], sensors=pat.Sensors(positions))
        expected = operators.lowpass(exact(pose(source.center), 2.5e-3, positions, bone)).ravel()
        assert relative_error(operators.varied(setup, pose).forward @ source(SETUP.image.points), expected) < 0.008


@pytest.mark.parametrize("method", [pytest.param("least-squares", marks=pytest.mark.exhaustive), "tv"])
def test_the_default_stop_does_not_fit_the_error_of_the_mesh(method, caplog):
    """The source is too sharp for the band, so the error of the mesh is 5% of the traces."""
    source = pat.Gaussian(center=(0.006, 0.003), width=1.5e-3)
    setup = replace(SETUP, sources=[source], image=replace(SETUP.image, pixel=7e-4))
    with caplog.at_level("INFO", "patrecon"):
        image = pat.reconstruct(setup, exact(source.center, 1.5e-3, SETUP.sensors.positions), method=method, noise=0)
    assert "model's own error" in caplog.text and image.errors[-1] < 1.05 * min(image.errors) < 0.1


@pytest.mark.exhaustive
def test_muted_samples_are_not_fitted_as_silence():
    source = pat.Gaussian(center=(0.005, 0.002), width=2.5e-3)
    setup = replace(SETUP, sources=[source], data=pat.Data(mute_after=2.2e-5))
    image = pat.reconstruct(setup, exact(source.center, 2.5e-3, SETUP.sensors.positions), method="least-squares")
    assert image.residuals[-1] < 0.01 and image.errors[-1] < 0.08


@pytest.mark.parametrize("count", [1, 2, 37, 400])
def test_the_spectrum_is_the_fourier_sum(count):
    random = np.random.default_rng(count)
    times, angular = 3 - 0.1 * np.arange(count), random.uniform(-90, 90, 50)
    samples, spectra = random.standard_normal((2, count)), random.standard_normal((2, 50)) * (1 + 2j)
    spectrum, waves = Spectrum(times, angular), np.exp(-1j * np.outer(times, angular))
    np.testing.assert_allclose(spectrum.apply(samples), samples @ waves, atol=1e-6)
    np.testing.assert_allclose(spectrum.transpose(spectra), (spectra @ waves.conj().T).real, atol=1e-6)


def test_resampling_takes_memory_in_proportion_to_the_record():
    def peak(count):
        tracemalloc.start()
        from_scheme(1.0, 3, count, 2.5 * np.arange(count), np.ones_like).apply(np.ones((2, count)))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)  # Imports.
    assert peak(20_000) < 12 * peak(2000)


def test_more_traces_than_memory_holds_are_refused_at_once():
    sensors = pat.Sensors.ring(count=100_000, radius=0.026)
    setup = replace(SETUP, sensors=sensors, acquisition=pat.Acquisition(sampling_rate=2e10, samples=5_000_000))
    with pytest.raises(pat.InputError, match="lower samples"):
        pat.Scanner(setup).estimate()
