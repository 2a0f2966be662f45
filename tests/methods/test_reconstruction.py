"""`reconstruct` and `simulate` on a small ring of bone, against its exact traces."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import patrecon as pat
from patrecon.methods.checkpoint import Checkpoint
from patrecon.support.metrics import relative_error
from solvers.analytic import layered_traces, shell_traces

WATER = pat.Material(sound_speed=1500.0)
BONE = pat.Material(sound_speed=2800.0, shear_speed=1550.0, density=1850.0)
CENTER, WIDTH, INNER, OUTER = (2e-3, -1.5e-3), 1.5e-3, 0.009, 0.013
RING = pat.Sensors.ring(count=64, radius=0.016)
BRAIN = pat.Circle(center=(0, 0), radius=INNER)
SETUP = pat.Setup(
    medium=WATER,
    regions=[pat.Region(pat.Circle(center=(0, 0), radius=OUTER), BONE), pat.Region(BRAIN)],
    sensors=RING,
    acquisition=pat.Acquisition(sampling_rate=4e6, samples=120),
    sources=[pat.Gaussian(center=CENTER, width=WIDTH)],
    solver=pat.Solver(max_frequency=4e5),
    image=pat.Grid(x=(-0.008, 0.0088), y=(-0.008, 0.0072), pixel=8e-4, support=BRAIN),
)
COARSE = replace(SETUP, solver=pat.Solver(max_frequency=1e5))  # where accuracy is not the point
HALF = pat.Sensors(RING.positions, dead=range(32, 64))


@pytest.fixture(scope="module")
def exact():
    source = {"centers": [CENTER], "width": WIDTH, "radii": (INNER, OUTER)}
    pressure = shell_traces(WATER, BONE, positions=RING.positions, sampling_rate=4e6, samples=120, **source)
    pressure.setflags(write=False)
    return pressure


@pytest.fixture(scope="module")
def noisy(exact):
    return exact + 0.2 * exact.std() * np.random.default_rng(0).standard_normal(exact.shape)


@pytest.fixture(scope="module")
def scanner():
    return pat.Scanner(SETUP, threads=1)


@pytest.fixture(scope="module")
def coarse():
    return pat.Scanner(COARSE, threads=1)


def test_time_reversal_is_the_first_neumann_iterate_and_krylov_is_faster(scanner, exact):
    reversal = pat.reconstruct(scanner, exact, method="time-reversal")
    series = pat.reconstruct(scanner, exact, method="neumann", iterations=4)
    krylov = pat.reconstruct(scanner, exact, iterations=4)
    assert reversal.errors == pytest.approx(series.errors[:1])
    assert krylov.method == "krylov"
    assert krylov.errors[-1] < series.errors[-1] < 0.6 * series.errors[0]
    x, y = np.meshgrid(krylov.x, krylov.y)
    truth = np.exp(-((x - CENTER[0]) ** 2 + (y - CENTER[1]) ** 2) / (2 * WIDTH**2))
    assert krylov.errors[-1] == pytest.approx(relative_error(krylov.values, truth))


def test_the_methods_that_reverse_time_converge_through_lossy_bone():
    bone = pat.named_material("cortical-bone")
    scanner = pat.Scanner(replace(SETUP, regions=[replace(SETUP.regions[0], material=bone), SETUP.regions[1]]))
    record = {"positions": RING.positions, "sampling_rate": 4e6, "samples": 120}
    traces = layered_traces([WATER, bone, WATER], [INNER, OUTER], centers=[CENTER], width=WIDTH, **record)
    for method, bound in (("neumann", 0.15), ("krylov", 0.05)):
        errors = pat.reconstruct(scanner, traces, method=method, iterations=6).errors
        assert (np.diff(errors) < 0).all() and errors[-1] < bound, errors


def test_noise_is_found_and_stops_the_iteration(scanner, exact, noisy, caplog):
    with caplog.at_level(logging.INFO, "patrecon"):
        image = pat.reconstruct(scanner, noisy, method="least-squares", iterations=25)
    assert "noise level" in caplog.text and len(image.residuals) < 25
    floor = np.linalg.norm(scanner.lowpass(noisy - exact)) / np.linalg.norm(scanner.lowpass(noisy))
    assert image.residuals[-1] == pytest.approx(floor, rel=0.2)


def test_the_default_for_noise_or_an_arc_is_tv_and_beats_the_direct_methods(scanner, exact, noisy, caplog):
    arc = pat.Scanner(replace(SETUP, sensors=HALF), threads=1)
    reversal = pat.reconstruct(scanner, noisy, method="time-reversal")
    for system, pressure, reason in ((scanner, noisy, "noise makes up"), (arc, exact, "are open")):
        with caplog.at_level(logging.INFO, "patrecon"):
            image = pat.reconstruct(system, pressure, iterations=6)
        with pytest.warns(UserWarning, match="ignores the skull"):
            preview = pat.reconstruct(system, pressure, method="backprojection")
        assert image.method == "tv" and reason in caplog.text
        assert image.errors[-1] < 0.5 * min(reversal.errors[0], preview.errors[0])


def test_finite_band_limited_sensors_are_honoured_or_said_to_be_ignored():
    sensors = pat.Sensors.ring(count=64, radius=0.016, width=3e-3, center_frequency=1e5, bandwidth=3e5)
    scanner = pat.Scanner(replace(SETUP, sensors=sensors, regions=()), threads=1)
    traces = pat.simulate(scanner)
    with pytest.warns(UserWarning, match="ignores the sensors' width"):
        preview = pat.reconstruct(scanner, traces, method="backprojection")
    assert pat.reconstruct(scanner, traces, iterations=6).errors[-1] < 0.5 * preview.errors[0]


def test_what_dead_channels_hold_does_not_matter(exact):
    scanner = pat.Scanner(replace(COARSE, regions=(), sensors=pat.Sensors(RING.positions, dead=[3, 40])), threads=1)
    spoilt = exact.copy()
    spoilt[3], spoilt[40] = 1e6 * np.random.default_rng(0).standard_normal(120), np.nan
    for options in ({"method": "backprojection"}, {"method": "krylov", "iterations": 1}):
        first, second = (pat.reconstruct(scanner, pressure, **options).values for pressure in (exact, spoilt))
        np.testing.assert_array_equal(first, second)


def test_the_unit_of_pressure_does_not_matter(coarse, noisy):
    first, second = (
        pat.reconstruct(coarse, noisy * unit, method="tv", iterations=3).values / unit for unit in (1, 1e-30)
    )
    assert relative_error(second, first) < 1e-4


@pytest.mark.parametrize("method", ["neumann", "krylov", "least-squares", "tv"])
def test_an_interrupted_run_resumes_to_the_same_image(coarse, exact, method, tmp_path, monkeypatch):
    options = {"method": method, "iterations": 3, "checkpoint": tmp_path / "state.npz"}
    whole = pat.reconstruct(coarse, exact, **options)
    save, saved = Checkpoint.save, []

    def save_then_interrupt(self, state):
        save(self, state)
        saved.append(len(state.residuals))
        if saved[-1] == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", save_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        pat.reconstruct(coarse, exact, **options)
    resumed = pat.reconstruct(coarse, exact, resume=True, **options)
    assert saved == [1, 2, 3]
    np.testing.assert_array_equal(resumed.values, whole.values)
    assert (resumed.residuals, resumed.errors) == (whole.residuals, whole.errors)


def test_resuming_refuses_every_change(coarse, exact, tmp_path):
    path = tmp_path / "state.npz"
    options = {"method": "tv", "iterations": 2, "checkpoint": path, "resume": True}
    with pytest.warns(UserWarning, match="from the beginning"):
        pat.reconstruct(coarse, exact, **options)
    faster = replace(BONE, sound_speed=lambda points: np.full(len(points), 2801.0))
    other_skull = replace(COARSE, regions=[replace(SETUP.regions[0], material=faster), SETUP.regions[1]])
    for message, setup, pressure, change in [
        ("the data changed", COARSE, 2 * exact, {}),
        ("the setup changed", other_skull, exact, {}),
        ("the setup changed", replace(COARSE, data=pat.Data(remove_offset=True)), exact, {}),
        ("the method changed", COARSE, exact, {"method": "krylov"}),
        ("the model changed", COARSE, exact, {"model": "acoustic"}),
        ("the weight changed", COARSE, exact, {"weight": 0.1}),
        ("already holds 2", COARSE, exact, {"iterations": 1}),
    ]:
        with pytest.raises(pat.InputError, match=message):
            pat.reconstruct(setup, pressure, **options | change)
    with np.load(path) as file:
        np.savez(tmp_path / "later.npz", **dict(file) | {"checkpoint_version": 3})
    with pytest.raises(pat.InputError, match="format version 3"):
        pat.reconstruct(SETUP, exact, **options | {"checkpoint": tmp_path / "later.npz"})
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(pat.InputError, match="damaged"):
        pat.reconstruct(SETUP, exact, **options)


def test_a_checkpoint_never_replaces_another_kind_of_file(exact, tmp_path):
    pat.Traces(exact).save(path := tmp_path / "scan.npz")
    with pytest.raises(pat.InputError, match="not a checkpoint"):
        pat.reconstruct(SETUP, path, checkpoint=path)
    np.testing.assert_allclose(pat.read_traces(path).pressure, exact)


@pytest.mark.parametrize(
    ("message", "sensors", "options"),
    [
        *(("open arc", HALF, {"method": method}) for method in ("time-reversal", "neumann", "krylov")),
        ("did you mean 'krylov'", RING, {"method": "krilov"}),
        ("no weight", RING, {"method": "neumann", "weight": 0.1}),
        ("does not iterate", RING, {"method": "delay-and-sum", "iterations": 5}),
        ("iterations must be", RING, {"iterations": 0}),
        ("noise must be", RING, {"noise": -1.0}),
        ("resume needs", RING, {"resume": True}),
    ],
)
def test_bad_options_are_refused(exact, message, sensors, options):
    with pytest.raises(pat.InputError, match=message):
        pat.reconstruct(replace(SETUP, sensors=sensors), exact, **options)


def test_silent_traces_and_a_model_at_odds_with_the_scanner_are_refused(scanner, exact):
    with pytest.raises(pat.InputError, match="zero throughout"):
        pat.reconstruct(scanner, 0 * exact)
    with pytest.raises(pat.InputError, match="make another with model='acoustic'"):
        pat.reconstruct(scanner, exact, model="acoustic")


def test_simulated_noise_is_seeded_at_the_stated_level_and_spares_dead_channels(exact):
    scanner = pat.Scanner(replace(SETUP, sensors=HALF), threads=1)
    clean = pat.simulate(scanner).pressure
    assert relative_error(clean[:32], exact[:32]) < 0.05
    first, again, other = (pat.simulate(scanner, snr=20, seed=seed).pressure for seed in (1, 1, 2))
    assert relative_error(first, clean) == pytest.approx(0.1, rel=0.04)
    assert (first == again).all() and (first != other).any() and not first[32:].any()


def test_other_phantoms_run_through_one_scanner(scanner):
    source = pat.Gaussian(center=(-1e-3, 1e-3), width=WIDTH)
    pixels = source(SETUP.image.points).reshape(SETUP.image.shape)
    traces = [pat.simulate(scanner, initial_pressure=phantom).pressure for phantom in (source, pixels, None)]
    assert relative_error(traces[1], traces[0]) < 0.02 < 0.5 < relative_error(traces[2], traces[0])
    with pytest.raises(pat.InputError, match="nothing to simulate"):
        pat.simulate(replace(SETUP, sources=()))


@pytest.mark.parametrize("method", ["krylov", "least-squares"])
def test_an_absorber_outside_the_image_stops_the_fit_with_a_warning(method):
    sources = [pat.Gaussian(center=(x, 0), width=WIDTH) for x in (-4.5e-3, 4.5e-3)]
    window = pat.Grid(x=(0, 8e-3), y=(-4e-3, 4e-3), pixel=8e-4)
    zoomed = pat.Scanner(replace(SETUP, regions=[], sources=sources, image=window), threads=1)
    with pytest.warns(UserWarning, match="must cover every absorber"):
        image = pat.reconstruct(zoomed, pat.simulate(zoomed), method=method)
    assert len(image.errors) < 8 and image.errors[-1] < 0.15


def test_backprojection_of_a_window_whose_middle_is_outside_the_ring():
    water = replace(SETUP, regions=[], solver=pat.Solver())
    pressure = shell_traces(
        WATER, centers=[CENTER], width=WIDTH, positions=RING.positions, sampling_rate=4e6, samples=120
    )
    near, far = (
        pat.reconstruct(replace(water, image=pat.Grid(x=(-4e-3, end), y=(-4e-3, 4e-3), pixel=1e-3)), pressure).values
        for end in (8e-3, 0.05)
    )
    np.testing.assert_allclose(far[:, :13], near, atol=2e-3)


def test_a_noise_level_is_refused_where_it_would_be_ignored(exact):
    with pytest.raises(pat.InputError, match="no use of the noise"):
        pat.reconstruct(SETUP, exact, method="delay-and-sum", noise=0.1)


def test_an_array_is_read_as_the_setup_says(exact):
    water = replace(SETUP, regions=[])
    time_first = replace(water, data=pat.Data(axes=("time", "sensor")))
    square = exact[:, :64]
    first, second = (pat.reconstruct(*job, method="delay-and-sum") for job in [(water, square), (time_first, square.T)])
    np.testing.assert_array_equal(first.values, second.values)
