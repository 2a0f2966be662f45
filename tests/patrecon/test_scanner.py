from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import j1

import patrecon as pr
from patrecon.scanner import operators_of
from patrecon.scanner.domains.domain import Mesher
from patrecon.scanner.scenes.enclosure import encloses, interpolation
from patrecon.scanner.scenes.initial import resolve
from solvers.analytic import shell_traces

WATER = {"sound_speed": 1500.0, "density": 1000.0}


def ring_setup(length=1.0, speed=1.0, density=1.0, bone=True, **changes):
    """Two Gaussians in a small ring of bone, in units of ``length``, ``speed`` and ``density``."""
    solid = pr.Material(sound_speed=2800 * speed, shear_speed=1550 * speed, density=1850 * density)
    circles = [pr.Circle(center=(0, 0), radius=radius * length) for radius in (0.02, 0.0155)]
    setup = pr.Setup(
        medium=pr.Material(sound_speed=1500 * speed, density=1000 * density),
        regions=[pr.Region(circles[0], solid), pr.Region(circles[1])] if bone else [],
        sensors=pr.Sensors.ring(count=128, radius=0.025 * length, start_angle=7),
        acquisition=pr.Acquisition(sampling_rate=4e6 * speed / length, samples=180),
        sources=[
            pr.Gaussian(center=(0.004 * length, 0.006 * length), width=0.0015 * length),
            pr.Gaussian(center=(-0.006 * length, 0.001 * length), width=0.0015 * length, amplitude=0.6),
        ],
        solver=pr.Solver(max_frequency=5e5 * speed / length),
        image=pr.Grid(x=(-0.014 * length, 0.012 * length), y=(-0.007 * length, 0.014 * length), pixel=5e-4 * length),
    )
    setup = replace(setup, **changes)
    return replace(setup, solver=replace(setup.solver, propagation="mesh"))


@cache
def exact(bone=True):
    setup = ring_setup()
    shell = {"solid": setup.materials[1], "radii": (0.0155, 0.02)} if bone else {}
    return shell_traces(
        setup.medium,
        centers=[source.center for source in setup.sources],
        amplitudes=[source.amplitude for source in setup.sources],
        width=0.0015,
        positions=setup.sensors.positions,
        sampling_rate=4e6,
        samples=180,
        **shell,
    )


def record(scanner, initial_pressure=None):
    return operators_of(scanner).record(initial_pressure)


def error(value, truth):
    return np.linalg.norm(np.ravel(value) - np.ravel(truth)) / np.linalg.norm(truth)


@pytest.mark.parametrize("bone", [False, True])
def test_traces_match_the_exact_ones(bone):
    scanner = pr.Scanner(ring_setup(bone=bone))
    assert error(record(scanner), exact(bone)) < 0.006
    pixels = scanner.setup.initial_pressure(scanner.setup.image.points)
    assert error(scanner.forward @ pixels, scanner.lowpass(exact(bone))) < 0.01


def test_dropping_shear_changes_the_traces():
    assert error(record(pr.Scanner(ring_setup(), model="acoustic")), exact()) > 0.1


def test_coarse_pixels_are_interpolated():
    setup = ring_setup(bone=False, image=pr.Grid(x=(-0.014, 0.013), y=(-0.008, 0.014), pixel=1.2e-3))
    pixels = setup.initial_pressure(setup.image.points).reshape(setup.image.shape)
    assert error(record(pr.Scanner(setup), pixels), exact(False)) < 0.015


def test_a_source_far_smaller_than_an_element_keeps_its_strength():
    scanner = pr.Scanner(ring_setup(bone=False))
    point, blob = (
        record(scanner, pr.Gaussian(center=(0.004, 0.006), width=w, amplitude=w**-2)) for w in (2e-5, 1.5e-3)
    )
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(1024, 1 / 4e6) / 1500
    blurred = np.fft.irfft(np.fft.rfft(point, 1024) * np.exp(-((wavenumbers * 1.5e-3) ** 2) / 2))
    assert error(blurred[:, :170], blob[:, :170]) < 0.02


@pytest.mark.parametrize("width", [1e-4, 3e-4, 6e-4, 8e-4])
def test_a_plain_function_is_looked_at_closely_enough(width):
    """With no mesh, whose own error at the top of the band depends on where a point source lies."""
    scanner = pr.Scanner(replace(ring_setup(bone=False), solver=pr.Solver(max_frequency=3e5)))
    narrow = pr.Gaussian(center=(0.004, 0.006), width=width)
    assert error(record(scanner, lambda points: narrow(points)), record(scanner, narrow)) < 0.005


def test_thin_lines_in_a_mask_keep_their_strength():
    """Each pixel is far smaller than a wavelength, so the mask sounds like a point source at each."""
    values = np.zeros((150, 200), bool)
    values[20:22, 10:190] = values[30:140, 77] = True
    image = pr.Grid(x=(-9.95e-3, 9.95e-3), y=(-7.45e-3, 7.45e-3), pixel=1e-4)
    scanner = pr.Scanner(ring_setup(bone=False, image=image, solver=pr.Solver(max_frequency=3e5)))
    lines = pr.Uniform(shape=pr.Mask(values=values, pixel=1e-4))
    assert error(record(scanner, lines), record(scanner, values.astype(float))) < 0.015


def test_a_uniform_disc_has_the_spectrum_of_its_bessel_function():
    scanner, radius = pr.Scanner(ring_setup(bone=False)), 0.004
    point = record(scanner, pr.Gaussian(center=(0.004, 0.006), width=2e-5, amplitude=1 / (2 * np.pi * 2e-5**2)))
    disc = record(scanner, pr.Uniform(shape=pr.Circle(center=(0.004, 0.006), radius=radius)))
    wavenumbers = 2 * np.pi * np.fft.rfftfreq(1024, 1 / 4e6) / 1500 + 1e-9
    expected = np.fft.irfft(np.fft.rfft(point, 1024) * 2 * np.pi * radius * j1(wavenumbers * radius) / wavenumbers)
    assert error(disc[:, :160], expected[:, :160]) < 0.025


@pytest.mark.parametrize("seed", range(6))
def test_a_rectangle_has_the_spectrum_of_its_two_sincs(seed):
    (a, b), wavelength = np.random.default_rng(seed).uniform(1e-3, 8e-3, 2), 3e-3
    source = pr.Uniform(pr.Polygon(vertices=np.array([(-a, -b), (a, -b), (a, b), (-a, b)])))
    samples, k = resolve(source, source.bounds(), wavelength), np.linspace(0.01, 1, 40) * 2 * np.pi / wavelength
    along_x, along_y = (samples.pixel * np.exp(-1j * np.outer(k, axis)) for axis in samples.axes)
    assert error(along_y @ samples.values @ along_x.T, 4 * np.outer(np.sin(k * b) / k, np.sin(k * a) / k)) < 0.02


def test_a_function_that_never_settles_gets_a_warning():
    random = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="may miss"):
        resolve(lambda points: random.standard_normal(len(points)), (np.zeros(2), np.ones(2)), 0.5)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (pr.Solver(max_frequency=3e5, element_size=0.015), "times too large"),
        (pr.Solver(max_frequency=1e5, boundary="rigid"), "moves with the element size"),
    ],
)
def test_solver_settings_that_spoil_the_result_get_a_warning(solver, message):
    with pytest.warns(UserWarning, match=message):
        pr.simulate(ring_setup(bone=False, solver=solver))


def test_a_source_outside_the_sensors_widens_the_mesh():
    sensors = pr.Sensors.line(count=5, start=(-0.004, 0), end=(0.004, 0))
    setup = ring_setup(bone=False, sensors=sensors, image=None, sources=[pr.Gaussian(center=(0, 0.025), width=0.0015)])
    one = {"centers": [(0, 0)], "amplitudes": [1.0], "width": 0.0015, "sampling_rate": 4e6, "samples": 180}
    assert error(record(pr.Scanner(setup))[2], shell_traces(setup.medium, positions=[(0.025, 0)], **one)) < 0.006


def test_start_time_shifts_the_record():
    early = pr.Acquisition(sampling_rate=4e6, samples=140, start_time=-5e-6)
    traces = record(pr.Scanner(ring_setup(bone=False, acquisition=early)))
    assert not traces[:, :20].any() and error(traces[:, 20:], exact(False)[:, :120]) < 0.006


def test_time_reversal_nearly_inverts_in_water():
    scanner = pr.Scanner(ring_setup(bone=False))
    truth = scanner.setup.initial_pressure(scanner.setup.image.points)
    assert error(scanner.reverse @ exact(False).ravel(), truth) < 0.04


def test_time_reversal_from_an_uneven_oval_of_sensors():
    angles = 2 * np.pi * (np.arange(200) + np.random.default_rng(0).uniform(-0.4, 0.4, 200)) / 200
    oval = np.random.default_rng(1).permutation(np.c_[0.025 * np.cos(angles), 0.002 + 0.02 * np.sin(angles)])
    scanner = pr.Scanner(ring_setup(bone=False, sensors=pr.Sensors(oval)))
    truth = scanner.setup.initial_pressure(scanner.setup.image.points)
    assert error(scanner.reverse @ record(scanner).ravel(), truth) < 0.05


def test_results_do_not_depend_on_units_or_sensor_order():
    order = np.random.default_rng(0).permutation(128)
    unit = ring_setup(length=40.0, speed=1 / 1500, density=1e-3)
    scanners = pr.Scanner(ring_setup()), pr.Scanner(replace(unit, sensors=pr.Sensors(unit.sensors.positions[order])))
    assert error(record(scanners[1]), record(scanners[0])[order]) < 1e-4
    images = scanners[0].reverse @ exact().ravel(), scanners[1].reverse @ (1e-30 * exact()[order]).ravel()
    assert error(1e30 * images[1], images[0]) < 1e-4


def dot_test_error(scanner):
    random, forward = np.random.default_rng(0), scanner.forward
    image, traces = random.standard_normal(forward.shape[1]), random.standard_normal(forward.shape[0])
    return abs(traces @ (forward @ image) / (image @ forward.rmatvec(traces)) - 1)


@pytest.mark.parametrize(("precision", "order", "bound"), [("float32", 6, 1e-4), ("float64", 3, 1e-10)])
def test_the_transpose_is_exact(precision, order, bound):
    sensors = pr.Sensors.arc(
        count=24, radius=0.025, span=200, width=3e-3, center_frequency=2e5, bandwidth=2e5, dead=[3]
    )
    medium = pr.Material(sound_speed=lambda x: 1500 + 50 * np.exp(-(x**2).sum(axis=1) / 5e-5))
    solver = pr.Solver(max_frequency=3e5, order=order, precision=precision)
    image = pr.Grid(x=(-0.02, 0.012), y=(-0.007, 0.014), pixel=1.5e-3)
    assert dot_test_error(pr.Scanner(ring_setup(medium=medium, sensors=sensors, solver=solver, image=image))) < bound


def test_the_transpose_is_exact_in_three_dimensions():
    bone = pr.Material(sound_speed=2800, shear_speed=1550, density=1850)
    setup = pr.Setup(
        medium=pr.Material(**WATER),
        regions=[pr.Region(pr.Sphere(center=(0.001, 0, 0), radius=0.004), bone)],
        sensors=pr.Sensors.hemisphere(count=12, radius=0.008, width=2e-3),
        acquisition=pr.Acquisition(sampling_rate=1e6, samples=10),
        solver=pr.Solver(max_frequency=2e5, order=2, element_size=0.004, precision="float64"),
        image=pr.Grid(x=(-0.006, 0.004), y=(-0.003, 0.003), z=(-0.002, 0.004), pixel=1e-3),
    )
    assert dot_test_error(pr.Scanner(setup)) < 1e-10


def test_scipy_and_pylops_solve_with_the_forward_operator(monkeypatch):
    from scipy.sparse.linalg import lsqr

    monkeypatch.setenv("CUPY_PYLOPS", "0")  # PyLops would load CUDA libraries wherever CuPy is installed.
    pylops = pytest.importorskip("pylops")
    scanner = pr.Scanner(ring_setup(bone=False))
    data, truth = scanner.lowpass(exact(False)).ravel(), scanner.setup.initial_pressure(scanner.setup.image.points)
    by_scipy = lsqr(scanner.forward, data, iter_lim=3)[0]
    by_pylops = pylops.optimization.basic.cgls(pylops.aslinearoperator(scanner.forward), data, niter=3, tol=0)[0]
    assert error(by_scipy, truth) < 0.05 and error(by_pylops, by_scipy) < 1e-3


def test_a_mesh_too_large_is_refused_before_meshing():
    with pytest.raises(pr.InputError, match=r"GB.*max_frequency"):
        pr.Scanner(ring_setup(solver=pr.Solver(max_frequency=5e9))).estimate()


def test_too_many_pixels_are_refused_before_meshing():
    with pytest.raises(pr.InputError, match=r"pixels.*GB"):
        _ = pr.Scanner(ring_setup(image=pr.Grid(x=(-0.015, 0.015), y=(-0.015, 0.015), pixel=1e-6))).support


def test_closed_and_open_layouts():
    random = np.random.default_rng(0).uniform(0, 2 * np.pi, 100)
    ring = pr.Sensors.ring(count=256, radius=1.0).positions
    closed = [ring, ring[::32], ring[5:] * [1, 0.5], np.c_[np.cos(random), np.sin(random)]]
    opened = [ring[:192], ring[:230], ring * [1, 0], ring[:2], np.r_[ring[::2], 0.8 * ring[1::2]]]
    closed.append(pr.Sensors.sphere(count=200, radius=1.0).positions)
    opened.append(pr.Sensors.hemisphere(count=200, radius=1.0).positions)
    opened.append(pr.Sensors.cylinder(count=40, rings=12, radius=1.0, height=2.0).positions)
    assert all(map(encloses, closed)) and not any(map(encloses, opened))


def test_interpolation_between_sensors_is_accurate_and_does_not_amplify_noise():
    ring, between = (pr.Sensors.ring(count=count, radius=1.0).positions for count in (128, 1001))

    def wave(points):
        return np.cos(32 * np.arctan2(points[:, 1], points[:, 0]))

    assert np.abs(interpolation(ring, between) @ wave(ring) - wave(between)).max() < 5e-3
    ragged = np.r_[ring[6:], ring[6:] * (1 + 1e-9), ring[6:7] + 1e-4]
    assert np.linalg.norm(interpolation(ragged, between).toarray(), axis=1).max() <= 1.5


def test_frames_that_complete_a_setup_share_one_mesh(monkeypatch):
    made, interior = [], Mesher.interior
    monkeypatch.setattr(Mesher, "interior", lambda self: made.append(1) or interior(self))
    scanner = pr.Scanner(ring_setup(bone=False, acquisition=pr.Acquisition(sampling_rate=4e6)))
    first, second = (pr.reconstruct(scanner, gain * exact(False), method="time-reversal") for gain in (1, 2))
    assert len(made) == 1 and error(second.values, 2 * first.values) < 1e-6
    pr.reconstruct(scanner, exact(False)[:, :150], method="time-reversal")
    assert len(made) == 2


def test_an_array_of_pressure_in_bone_gets_a_warning():
    setup = ring_setup(image=pr.Grid(x=(0.012, 0.019), y=(0, 0.002), pixel=1e-3), solver=pr.Solver(max_frequency=2e5))
    with pytest.warns(UserWarning, match="50% of initial_pressure lies in a solid"):
        pr.simulate(setup, initial_pressure=np.ones(setup.image.shape))
