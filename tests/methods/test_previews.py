"""Back-projection and delay-and-sum against exact traces and public scans."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.signal import hilbert

import patrecon as pat
from patrecon.methods.aliasing import pitch_vectors
from patrecon.methods.previews import backprojection, delay_and_sum
from patrecon.scanner.scenes.areas import vector_areas
from patrecon.support.metrics import relative_error
from solvers.analytic import shell_traces

WATER = pat.Material(sound_speed=1500.0)
RATE, WIDTH = 4e6, 1.2e-3
CENTER = np.array([3e-3, -2e-3, 1e-3])
AXES = np.linspace(-4e-3, 8e-3, 25), np.linspace(-7e-3, 3e-3, 21), np.linspace(-3e-3, 5e-3, 17)


def truth(dimension):
    points = np.stack(np.meshgrid(*AXES[:dimension][::-1], indexing="ij")[::-1], axis=-1)
    return np.exp(-((points - CENTER[:dimension]) ** 2).sum(axis=-1) / (2 * WIDTH**2))


def spherical_wave(positions, ranges):
    distance = np.linalg.norm(positions - CENTER, axis=1, keepdims=True)
    return (distance - ranges) / (2 * distance) * np.exp(-((distance - ranges) ** 2) / (2 * WIDTH**2))


@pytest.mark.parametrize("first", [0, 7, -9])
def test_backprojection_is_exact_in_2d_for_shuffled_uneven_sensors(first):
    steps = np.random.default_rng(0).permutation(96) * 2 * np.pi / 96
    angles = steps + 0.4 * np.sin(steps)
    positions = 0.015 * np.column_stack([np.cos(angles), np.sin(angles)])
    pressure = shell_traces(
        WATER, centers=[CENTER[:2]], width=WIDTH, positions=positions, sampling_rate=RATE, samples=160
    )
    pressure = pressure[:, first:] if first >= 0 else np.pad(pressure, [(0, 0), (-first, 0)])
    image = backprojection(pressure, positions, np.arange(first, 160) * 1500 / RATE, AXES[:2])
    assert relative_error(image, truth(2)) < 0.01


def test_backprojection_is_exact_in_3d_on_an_ellipsoid():
    positions = pat.Sensors.sphere(count=900, radius=1).positions * [0.02, 0.016, 0.013]
    ranges = np.arange(100) * 1500 / RATE
    assert relative_error(backprojection(spherical_wave(positions, ranges), positions, ranges, AXES), truth(3)) < 0.02


@pytest.mark.parametrize(
    "sensors",
    [
        pat.Sensors.hemisphere(count=300, radius=0.02),
        pat.Sensors.cylinder(count=100, rings=4, radius=0.02, height=0.03),
        pat.Sensors.plane(columns=20, rows=15, pitch=2e-3, center=(0, 0, -0.01)),
    ],
)
def test_a_partial_view_keeps_the_peak_of_a_round_source(sensors):
    ranges = np.arange(110) * 1500 / RATE
    image = backprojection(spherical_wave(sensors.positions, ranges), sensors.positions, ranges, AXES)
    assert image.argmax() == truth(3).argmax()
    assert image.max() == pytest.approx(1, abs=0.02)


def test_areas_add_up_to_the_surface_and_leave_its_openings_out():
    def total(sensors):
        return np.linalg.norm(vector_areas(sensors.positions, np.full(sensors.dimension, 0.1)), axis=1).sum()

    assert total(pat.Sensors.arc(count=80, radius=2, span=270)) == pytest.approx(3 * np.pi, rel=0.01)
    assert total(pat.Sensors.line(count=30, start=(-2, 1), end=(3, 1))) == pytest.approx(5)
    assert total(pat.Sensors.cylinder(count=60, rings=12, radius=1, height=2)) == pytest.approx(4 * np.pi, rel=0.02)


@pytest.mark.parametrize("height", [1e-3, -4e-3])
def test_a_flat_ring_in_3d_is_summed_because_it_spans_no_surface(height):
    positions = np.pad(pat.Sensors.ring(count=20, radius=0.02).positions, [(0, 0), (0, 1)], constant_values=height)
    traces = pat.Traces(spherical_wave(positions, np.arange(100) * 1500 / RATE), positions, RATE)
    setup = pat.Setup(medium=WATER, image=pat.Grid(x=(-4e-3, 8e-3), y=(-7e-3, 3e-3), z=(-3e-3, 5e-3), pixel=1e-3))
    assert pat.reconstruct(setup, traces).method == "delay-and-sum"
    with pytest.raises(pat.InputError, match="span a surface"):
        pat.reconstruct(setup, traces, method="backprojection")


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("project", [backprojection, delay_and_sum])
def test_the_compiled_sum_matches_numpy_with_pixels_beyond_both_ends_of_the_recording(project, dimension):
    layout = pat.Sensors.ring if dimension == 2 else pat.Sensors.sphere
    axes = (np.linspace(-4e-3, 8e-3, 450), *AXES[1:dimension])
    scan = np.random.default_rng(0).standard_normal((12, 30)), layout(count=12, radius=0.011).positions
    ranges = 7e-3 + 3e-4 * np.arange(30)
    image = project(*scan, ranges, axes, threads=2)
    expected = project(*scan, ranges, axes, compiled=False)
    tied = np.abs(image - expected) > 1e-3  # Rounding picks the filter of a ray that lies just between two.
    assert tied.mean() < 1e-4 and relative_error(image[~tied], expected[~tied]) < 1e-4
    np.testing.assert_array_equal(image, project(*scan, ranges, axes, threads=1))


def scan_of(sensors, grid, values, **solver):
    acquisition = pat.Acquisition(sampling_rate=2e7, samples=300)
    setup = pat.Setup(medium=WATER, sensors=sensors, acquisition=acquisition, image=grid, solver=pat.Solver(**solver))
    return setup, pat.simulate(setup, initial_pressure=values.reshape(grid.shape))


@pytest.mark.parametrize("method", ["backprojection", "delay-and-sum"])
def test_a_layer_under_a_coarse_pitch_has_no_grating_lobes(method, monkeypatch):
    grid = pat.Grid(x=(-5e-3, 5e-3), y=(1e-3, 5e-3), pixel=5e-5)
    x, y = grid.points.T
    layer = np.exp(-(((y - 4e-3) / 1e-4) ** 2) - (x / 4.5e-3) ** 8) * (y - 4e-3)
    setup, traces = scan_of(pat.Sensors.line(count=41, start=(-8e-3, 0), end=(8e-3, 0)), grid, layer)

    def clutter():
        image = pat.reconstruct(setup, traces, method=method).values.ravel()
        return image[y < 3.3e-3].std() / np.abs(image[y > 3.3e-3]).max()

    filtered = clutter()
    monkeypatch.setattr("patrecon.methods.rays.pitch_vectors", lambda positions: np.zeros((len(positions), 1, 2)))
    assert filtered < clutter() / 2


def test_a_very_sparse_ring_still_shows_a_source_off_its_centre():
    grid = pat.Grid(x=(4e-3, 6e-3), y=(-1e-3, 1e-3), pixel=5e-5)
    source = pat.Gaussian(center=(5e-3, 0), width=1e-4)(grid.points)
    image = pat.reconstruct(*scan_of(pat.Sensors.ring(count=12, radius=0.012), grid, source)).values
    assert image.argmax() == source.argmax() and image.max() > 0.5


def test_pixels_too_coarse_for_the_sensors_band_get_a_warning():
    grid = pat.Grid(x=(-1e-3, 1e-3), y=(-1e-3, 1e-3), pixel=5e-5)
    sensors = pat.Sensors.ring(count=12, radius=0.012, center_frequency=5e6, bandwidth=2e6)
    setup, traces = scan_of(sensors, grid, pat.Gaussian(center=(0, 0), width=1e-4)(grid.points))
    coarse = replace(setup, sensors=pat.Sensors(sensors.positions), image=replace(grid, pixel=5e-4))
    with pytest.warns(UserWarning, match="lower pixel"):
        pat.reconstruct(coarse, traces)


def test_backprojection_of_a_slice_that_sends_out_spherical_waves():
    grid = pat.Grid(x=(0, 4e-3), y=(-2e-3, 2e-3), pixel=1e-4)
    source = pat.Gaussian(center=(2e-3, 0), width=3e-4)(grid.points)
    setup, traces = scan_of(pat.Sensors.ring(count=128, radius=0.012), grid, source, waves="3d")
    assert relative_error(pat.reconstruct(setup, traces, method="backprojection").values.ravel(), source) < 0.03


@pytest.mark.parametrize(
    "sensors, lengths",
    [
        (pat.Sensors.plane(columns=4, rows=5, pitch=2e-3), [2e-3, 2e-3]),
        (
            pat.Sensors(np.pad(pat.Sensors.ring(count=24, radius=1).positions, [(0, 0), (0, 1)])),
            [np.sin(np.pi / 12), 0],
        ),
        (pat.Sensors.ring(count=24, radius=1), [np.sin(np.pi / 12)]),
    ],
)
def test_the_pitch_lies_along_the_array(sensors, lengths):
    pitches = pitch_vectors(sensors.positions)
    np.testing.assert_allclose(np.linalg.norm(pitches, axis=2) - lengths, 0, atol=1e-12)
    normals = sensors.positions if sensors.facing is None else sensors.facing
    np.testing.assert_allclose(np.einsum("nkd,nd->nk", pitches, normals), 0, atol=1e-12)


def correlation(image, reference):
    sample = RegularGridInterpolator((image.y, image.x), image.values, bounds_error=False, fill_value=0)
    with np.load(reference) as file:
        values = sample(tuple(np.meshgrid(file["y"], file["x"], indexing="ij")))
        return np.corrcoef(values.ravel(), file["image"].ravel())[0, 1]


def test_backprojection_of_exact_traces_in_water(cases):
    image = pat.reconstruct(pat.read_setup(cases / "water-2d/setup.toml"), cases / "water-2d/exact.npz")
    assert image.method == "backprojection" and image.errors[0] < 0.01


def test_delay_and_sum_of_a_measured_mouse(cases):
    setup = pat.read_setup(cases / "msot-arc/setup.toml")
    image = pat.reconstruct(setup, cases / "msot-arc/scan.hdf5")
    assert image.method == "delay-and-sum"
    assert correlation(image, cases / "msot-arc/reference.npz") >= 0.95


def test_rods_under_a_linear_array(cases):
    folder = cases / "ipasc-linear"
    setup = pat.read_setup(folder / "setup.toml")
    summed, projected = (pat.reconstruct(setup, folder / "rods.hdf5", method=name) for name in ("delay-and-sum", None))
    assert correlation(summed, folder / "reference.npz") >= 0.9
    envelope = np.abs(hilbert(summed.values, axis=0))  # a rod's summed pulse is bipolar, and crosses zero at its centre
    x, y = np.meshgrid(summed.x * 1e3, summed.y * 1e3)
    for rod in zip((-7.5, -2.5, 2.5, 7.5), (4.8, 9.8, 14.7, 19.7), strict=True):
        distance = np.hypot(x - rod[0], y - rod[1])
        for values in (envelope, projected.values):
            assert distance[distance < 2][values[distance < 2].argmax()] <= 0.3


def test_ten_measured_wires_stand_apart(cases):
    image = pat.reconstruct(pat.read_setup(cases / "wires/setup.toml"), cases / "wires/scan.lom")
    row = np.abs(image.values[np.abs(image.y - 0.01) < 1.5e-3]).max(axis=0)
    peaks = np.array([row[np.abs(image.x - x) < 5.5e-4].max() for x in 3.7e-3 + 2.4e-3 * np.arange(19)])
    assert peaks[::2].mean() > 6 * peaks[1::2].mean()
