"""Uniform media without a mesh, against exact solutions and identities."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special
from scipy.interpolate import RegularGridInterpolator

import patrecon as pat
from patrecon.scanner.scanner import operators_of
from patrecon.scanner.uniform.point_sources import point_sources
from patrecon.support.metrics import relative_error
from solvers.analytic import shell_traces
from solvers.green.special import scaled_hankel
from solvers.green.spreading import THICKNESS, Spreading

WATER = pat.Material(sound_speed=1500.0)
TISSUE = pat.Material(sound_speed=1540.0, attenuation=6.0, attenuation_power=1.3)
RATE, SAMPLES, WIDTH = 4e6, 120, 1.2e-3
CENTER = np.array([2e-3, -1e-3, 1e-3])


def scan(dimension, medium=WATER, sensors=None, pixel=8e-4, start_time=None, samples=SAMPLES, **solver):
    if sensors is None:
        sensors = (pat.Sensors.ring if dimension == 2 else pat.Sensors.sphere)(count=7, radius=0.014)
    ranges = {name: (middle - 5.6e-3, middle + 5.6e-3) for name, middle in zip("xyz", CENTER[:dimension], strict=False)}
    return pat.Setup(
        medium=medium,
        sensors=sensors,
        acquisition=pat.Acquisition(sampling_rate=RATE, samples=samples, start_time=start_time),
        sources=[pat.Gaussian(center=CENTER[:dimension], width=WIDTH)],
        solver=pat.Solver(**{"max_frequency": 7e5} | solver),
        image=pat.Grid(**ranges, pixel=pixel),
    )


def exact(setup, positions=None, gain=np.ones_like):
    """A Gaussian's traces by Fourier quadrature. Outside it, it is a point source of strength exp(-k^2 width^2 / 2)."""
    positions = setup.sensors.positions if positions is None else positions
    dimension, medium = positions.shape[1], setup.medium
    nodes, weights = np.polynomial.legendre.leggauss(400)
    angular = 4.5e6 * (nodes + 1)
    k, r = medium.wavenumber(angular), np.linalg.norm(positions - CENTER[:dimension], axis=1, keepdims=True)
    green = 0.25j * special.hankel1(0, k * r) if dimension == 2 else np.exp(1j * k * r) / (4 * np.pi * r)
    strength = (2 * np.pi * WIDTH**2) ** (dimension / 2) * np.exp(-((k * WIDTH) ** 2) / 2)
    spectra = -1j * angular / medium.sound_speed**2 * strength * green * gain(angular)
    return ((spectra * weights * 4.5e6 / np.pi) @ np.exp(-1j * np.outer(angular, setup.acquisition.times))).real


def image_of(setup):
    return setup.initial_pressure(setup.image.points)


@pytest.mark.parametrize("dimension", [2, 3])
def test_traces_equal_the_bessel_series(dimension):
    setup = scan(dimension)
    options = {"positions": setup.sensors.positions, "sampling_rate": RATE, "samples": SAMPLES}
    series = shell_traces(WATER, centers=[CENTER[:dimension]], width=WIDTH, **options)
    assert relative_error(pat.simulate(setup).pressure, series) < 3e-4
    assert relative_error(exact(setup), series) < 1e-4


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("power", [0.5, 1.0, 1.3, 2.0])
def test_loss_and_its_dispersion_follow_the_law(dimension, power):
    setup = scan(dimension, replace(TISSUE, attenuation_power=power))
    assert relative_error(pat.simulate(setup).pressure, exact(setup)) < 3e-4
    assert relative_error(exact(replace(setup, medium=TISSUE.without_loss())), exact(setup)) > 0.05


@pytest.mark.parametrize("start_time", [-2.1e-6, 6.03e-6])
@pytest.mark.parametrize("pixel, tolerance", [(1e-4, 3e-4), (8e-4, 3e-4), (1.12e-3, 0.02)])
def test_pixels_give_the_low_passed_traces_at_any_start(start_time, pixel, tolerance):
    setup = scan(2, TISSUE, pixel=pixel, start_time=start_time)
    scanner = pat.Scanner(setup)
    expected = scanner.lowpass(exact(setup))
    assert relative_error(scanner.forward @ image_of(setup), expected.ravel()) < tolerance
    given = image_of(setup).reshape(setup.image.shape)
    assert relative_error(pat.simulate(scanner, initial_pressure=given).pressure, expected) < tolerance


def test_fine_pixels_send_out_the_same_waves_from_fewer_points():
    grid = pat.Grid(x=(0, 0.02), y=(0.01, 0.025), pixel=1e-4)
    image = np.random.default_rng(0).standard_normal(grid.shape)
    sources = point_sources(grid.axes, grid.pixel, image > -1, 1e-3)
    assert len(sources.points) < image.size / 5
    wavenumbers = 2 * np.pi / 1e-3 * np.array([[0, 1, 0.6, 0.1], [0, 0, -0.8, 0.5]])
    expected = (image * (image > -1)).ravel() @ np.exp(1j * grid.points @ wavenumbers)
    assert np.abs(sources.apply(image) @ np.exp(1j * sources.points @ wavenumbers) / expected - 1).max() < 1e-3


def test_a_sensor_inside_the_source():
    distances = np.array([[1e-9], [3e-4], [2e-3]])
    setup = scan(3, sensors=pat.Sensors(CENTER + distances * [0.6, 0, 0.8]))
    ranges = 1500 * setup.acquisition.times
    expected = sum(s * np.exp(-(s**2) / (2 * WIDTH**2)) for s in (distances - ranges, distances + ranges))
    assert relative_error(pat.simulate(setup).pressure, expected / (2 * distances)) < 3e-4


def test_a_record_that_ends_early_or_is_sampled_coarsely_has_the_same_samples():
    setup = scan(2)
    expected = exact(setup)
    assert relative_error(pat.simulate(scan(2, samples=36)).pressure, expected[:, :36]) < 3e-4
    coarse = replace(setup, acquisition=pat.Acquisition(sampling_rate=RATE / 8, samples=SAMPLES // 8))
    assert relative_error(pat.simulate(coarse).pressure, expected[:, ::8]) < 3e-4


def test_width_and_response():
    sensors = pat.Sensors.line(
        count=3, start=(-6e-3, 0.011), end=(9e-3, 0.011), width=5e-3, center_frequency=3e5, bandwidth=2e5
    )
    setup = scan(2, sensors=sensors)
    offsets = (np.arange(40) - 19.5) * 5e-3 / 40

    def gain(angular):
        return 0.5 ** ((angular / (2 * np.pi) - 3e5) ** 2 / 1e5**2)

    points = (sensors.positions + offsets[:, None, None] * [1, 0]).reshape(-1, 2)
    # Zero phase hears the wave early, and so hears the mirror image that continues it before the pulse. That is faint.
    assert (
        relative_error(pat.simulate(setup).pressure, exact(setup, points, gain).reshape(40, 3, -1).mean(axis=0)) < 2e-3
    )


def test_an_impulse_response_delays():
    times = np.arange(-40, 41) / 2e7
    pulse = np.exp(-(((times - 6e-7) / 2e-7) ** 2) / 2)
    sensors = pat.Sensors.ring(count=3, radius=0.014, impulse_response=np.c_[times, pulse / pulse.sum()])
    setup = scan(2, sensors=sensors)
    expected = exact(setup, gain=lambda angular: np.exp(6e-7j * angular - (2e-7 * angular) ** 2 / 2))
    assert relative_error(pat.simulate(setup).pressure, expected) < 1e-3


@pytest.mark.parametrize("backend", ["cpu", "numpy"])
@pytest.mark.parametrize("dimension, waves, pixel", [(2, "2d", 2e-4), (2, "3d", 1.6e-3), (3, "2d", 8e-4)])
def test_the_transpose_is_exact(dimension, waves, pixel, backend):
    positions = np.random.default_rng(0).uniform(-0.012, 0.012, (3, dimension))
    positions[0] = CENTER[:dimension]
    sensors = pat.Sensors(
        positions, width=5e-4, facing=np.ones(dimension), center_frequency=4e5, bandwidth=4e5, dead=[1]
    )
    setup = scan(dimension, TISSUE, sensors, pixel, start_time=-1e-6, samples=40, precision="float64", waves=waves)
    forward = pat.Scanner(setup, backend=backend).forward
    random = np.random.default_rng(1)
    image, traces = random.standard_normal(forward.shape[1]), random.standard_normal(forward.shape[0])
    assert traces @ (forward @ image) == pytest.approx(image @ forward.rmatvec(traces), rel=1e-10)


def test_backends_agree_and_threads_change_nothing():
    setup = scan(2, TISSUE, pat.Sensors.ring(count=40, radius=0.014), pixel=1.2e-4, max_frequency=3e6)
    image = np.random.default_rng(0).standard_normal(np.prod(setup.image.shape))

    def results(**options):
        scanner = pat.Scanner(setup, **options)
        traces = scanner.forward @ image
        return traces, scanner.forward.rmatvec(traces), scanner.reverse @ traces

    for one, two, slow in zip(results(threads=1), results(threads=2), results(backend="numpy"), strict=True):
        np.testing.assert_array_equal(one, two)
        assert relative_error(one, slow) < 1e-4


def test_without_a_compiler_numpy_runs_with_a_warning(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.warns(UserWarning, match="NumPy"):
        assert relative_error(pat.simulate(scan(2)).pressure, exact(scan(2))) < 3e-4


def square(count):
    side = np.c_[np.linspace(-1, 1, count // 4, endpoint=False), -np.ones(count // 4)] @ [1, 1j]
    corners = 0.011 * np.concatenate([side * 1j**turn for turn in range(4)])
    return pat.Sensors(np.c_[corners.real, corners.imag])


@pytest.mark.parametrize(
    "dimension, sensors, error",
    [
        (2, pat.Sensors.ring(count=90, radius=0.012), 0.02),
        (2, pat.Sensors.ring(count=24, radius=0.012), 0.03),
        (2, square(96), 0.05),
        (3, pat.Sensors.sphere(count=400, radius=0.012), 0.02),
    ],
)
def test_reversal_is_close_to_an_inverse(dimension, sensors, error):
    setup = scan(dimension, sensors=sensors, pixel=2e-4 if dimension == 2 else 8e-4)
    image = pat.reconstruct(setup, exact(setup), method="time-reversal")
    assert image.errors[0] < error


@pytest.mark.parametrize("medium, waves, count", [(WATER, "2d", 16), (TISSUE, "2d", 60), (WATER, "3d", 30)])
def test_the_neumann_series_converges_even_for_sparse_sensors(medium, waves, count):
    setup = scan(2, medium, pat.Sensors.ring(count=count, radius=0.012), waves=waves)
    scanner = pat.Scanner(setup)
    error = start = np.random.default_rng(0).standard_normal(scanner.support.size)
    for _ in range(15):
        error = error - scanner.reverse @ (scanner.forward @ error)
    assert np.linalg.norm(error) < np.linalg.norm(start)
    assert pat.reconstruct(scanner, pat.simulate(scanner), method="neumann", iterations=10, noise=0).errors[-1] < 0.03


def test_a_slice_sends_out_the_waves_of_a_thin_layer_in_space():
    flat = scan(2, waves="3d")
    thin = 1.5e-4

    def layer(points):
        return flat.initial_pressure(points[:, :2]) * np.exp(-((points[:, 2] / thin) ** 2) / 2)

    grid = pat.Grid(x=flat.image.x, y=flat.image.y, z=(-6e-4, 6e-4), pixel=2e-4)
    solid = replace(flat, sensors=pat.Sensors(np.pad(flat.sensors.positions, [(0, 0), (0, 1)])), image=grid, sources=[])
    traces = pat.simulate(solid, initial_pressure=layer(grid.points).reshape(grid.shape)).pressure
    assert relative_error(pat.simulate(flat).pressure, traces * THICKNESS / (np.sqrt(2 * np.pi) * thin)) < 3e-3


def test_on_a_mesh_a_slice_is_converted_with_a_warning():
    sensors = pat.Sensors.ring(count=7, radius=0.018)
    meshed = scan(2, sensors=sensors, waves="3d", propagation="mesh", max_frequency=5e5)
    scanner = pat.Scanner(meshed)
    with pytest.warns(UserWarning, match="approximate.*point-to-line"):
        traces = pat.simulate(scanner).pressure
    assert relative_error(traces, pat.simulate(scan(2, sensors=sensors, waves="3d")).pressure) < 0.06
    image = image_of(meshed)
    assert traces.ravel() @ (scanner.forward @ image) == pytest.approx(
        image @ scanner.forward.rmatvec(traces.ravel()), rel=1e-4
    )


def test_the_line_to_point_filter_has_its_transpose_and_its_inverse():
    setup = scan(2)
    spreading, traces = Spreading(setup.acquisition.times, 1500), exact(setup)
    one, other = np.random.default_rng(0).standard_normal((2, SAMPLES))
    assert one @ spreading.line_to_point(other) == pytest.approx(other @ spreading.line_to_point_transpose(one), 1e-10)
    assert relative_error(spreading.point_to_line(spreading.line_to_point(traces)), traces) < 1e-3


def test_the_mesh_still_solves_water():
    setup = scan(2, propagation="mesh")
    assert pat.Scanner(setup).estimate().elements > 0
    assert 1e-5 < relative_error(pat.simulate(setup).pressure, exact(setup)) < 5e-3


def test_what_only_a_mesh_can_honour_keeps_the_mesh():
    def path(setup):
        return operators_of(pat.Scanner(setup)).propagation.describe()

    disc = pat.Circle(center=(0, 0), radius=3e-3)
    for solver in ({"order": 4}, {"element_size": 4e-3}, {"penalty": 1.0}, {"boundary": "rigid"}):
        assert "no mesh" not in path(scan(2, **solver))
    for material in (replace(WATER, attenuation=0.5), replace(WATER, density=1100.0)):
        assert "no mesh" not in path(replace(scan(2), regions=[pat.Region(disc, material)]))
    assert "no mesh" in path(replace(scan(2), regions=[pat.Region(disc, replace(WATER))]))
    scanner = pat.Scanner(scan(2, max_frequency=2e5))
    assert scanner.estimate().elements == 0 < len(scanner.mesh)


@pytest.mark.parametrize("key, value", [("waves", "3D"), ("propagation", "green")])
def test_a_wrong_choice_is_refused(key, value):
    with pytest.raises(pat.InputError, match=key):
        pat.Solver(**{key: value})


def test_memory_is_linear_in_the_length_of_the_record():
    import tracemalloc

    peaks = []
    for samples in (2000, 8000):
        tracemalloc.start()
        setup = scan(2, TISSUE, samples=samples)
        pat.Scanner(setup).forward @ image_of(setup)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]


@pytest.mark.parametrize("name", ["water-2d", pytest.param("water-3d", marks=pytest.mark.exhaustive)])
def test_the_reference_cases(cases, name):
    traces = pat.simulate(pat.read_setup(cases / name / "setup.toml"))
    assert relative_error(traces.pressure, np.load(cases / name / "exact.npz")["pressure"]) < 3e-4


@pytest.mark.parametrize("order", [0, 1])
def test_hankel_functions_equal_scipys(order):
    z = np.outer(np.geomspace(1e-7, 1e5, 400), np.exp(1j * np.array([0, 0.05, 0.3])))
    np.testing.assert_allclose(scaled_hankel(order, z), special.hankel1e(order, z), rtol=1e-8)


@pytest.mark.exhaustive
def test_a_measured_mouse_as_a_slice(cases):
    folder = cases / "msot-arc"
    setup = pat.read_setup(folder / "setup.toml")
    setup = replace(setup, data=replace(setup.data, hilbert=False), solver=pat.Solver(max_frequency=2e6, waves="3d"))
    with pytest.warns(UserWarning, match="residual"):
        image = pat.reconstruct(setup, folder / "scan.hdf5", method="least-squares", iterations=15)
    with np.load(folder / "reference.npz") as reference:
        sample = RegularGridInterpolator((image.y, image.x), image.values, bounds_error=False, fill_value=0)
        values = sample(tuple(np.meshgrid(reference["y"], reference["x"], indexing="ij")))
        assert np.corrcoef(values.ravel(), reference["image"].ravel())[0, 1] > 0.88
