"""An object in water, meshed only where the record can see it."""

import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import patrecon as pr
from patrecon.scanner import estimate, operators_of
from patrecon.scanner.scenes import memory
from phantoms.star import spiral
from solvers import set_fields
from solvers.analytic import layered_traces

exhaustive = pytest.mark.exhaustive
WATER = pr.Material(sound_speed=1500)
BONE = pr.Material(sound_speed=2800, shear_speed=1550, density=1850)
BRAIN = pr.Material(sound_speed=1560, density=1040)
LOSSY_BONE = replace(BONE, attenuation=8, shear_attenuation=24, reference_frequency=5e5)
LOSSY_BRAIN = replace(BRAIN, attenuation=0.6, attenuation_power=1.2, reference_frequency=5e5)
LOSSY_WATER = replace(WATER, attenuation=2.0, attenuation_power=1.5)
KIRCHHOFF = "a mesh round what the record can see, and a Kirchhoff integral to the sensors"


def arc(radius, count=24, half_angle=40):
    angles = np.radians(np.linspace(-half_angle, half_angle, count) + 83)
    return radius * np.c_[np.cos(angles), np.sin(angles)]


def head(materials=(BRAIN, BONE, WATER), samples=140, positions=None, **solver):
    """An arc of sensors over a skull of radius 40 mm, with a source on each side of the bone."""
    return pr.Setup(
        medium=materials[2],
        regions=[pr.Region(pr.Circle(radius=0.04), materials[1]), pr.Region(pr.Circle(radius=0.035), materials[0])],
        sensors=pr.Sensors(arc(0.07) if positions is None else positions),
        acquisition=pr.Acquisition(sampling_rate=4e6, samples=samples, start_time=1e-5),
        sources=[
            pr.Gaussian(center=(0.008, 0.026), width=0.0015),
            pr.Gaussian(center=(-0.006, 0.047), width=0.0015, amplitude=0.3),
        ],
        solver=pr.Solver(**{"max_frequency": 5e5} | solver),
    )


def bowl(**solver):
    """The same in space, very coarsely."""
    return pr.Setup(
        medium=WATER,
        regions=[pr.Region(pr.Sphere(radius=0.03), LOSSY_BONE), pr.Region(pr.Sphere(radius=0.024), LOSSY_BRAIN)],
        sensors=pr.Sensors(0.06 * spiral(200)[:16]),
        acquisition=pr.Acquisition(sampling_rate=1e6, samples=22, start_time=1.5e-5),
        image=pr.Grid(x=(-0.004, 0.002), y=(-0.002, 0.002), z=(0.016, 0.02), pixel=0.002),
        solver=pr.Solver(**solver),
    )


def exact(setup):
    return layered_traces(
        [*(region.material for region in setup.regions[::-1]), setup.medium],
        [region.shape.radius for region in setup.regions[::-1]],
        centers=[source.center for source in setup.sources],
        amplitudes=[source.amplitude for source in setup.sources],
        width=setup.sources[0].width,
        positions=setup.sensors.positions,
        sampling_rate=setup.acquisition.sampling_rate,
        samples=setup.acquisition.samples,
        start_time=setup.acquisition.start_time,
    )


def run(setup):
    """The traces, and the propagation that made them."""
    scanner = pr.Scanner(setup)
    propagation = operators_of(scanner).propagation
    propagation.describe()
    return pr.simulate(scanner).pressure, propagation


@cache
def usual():
    return run(head())


@cache
def usual_exact():
    return exact(head())


def on_the_ball(setup):
    return run(replace(setup, solver=replace(setup.solver, propagation="mesh")))


def error(value, truth):
    return np.linalg.norm(value - truth) / np.linalg.norm(truth)


def test_a_cut_skull_gives_the_exact_traces_on_a_fraction_of_the_mesh():
    traces, propagation = usual()
    assert propagation.describe() == KIRCHHOFF
    assert error(traces, usual_exact()) < 0.01
    assert propagation.mesh.vertices[propagation.mesh.elements, 1].min() > -0.015
    assert len(propagation.mesh) < 0.35 * len(pr.Scanner(head(propagation="mesh")).mesh)


@exhaustive
def test_loss_in_bone_brain_and_water_is_carried_to_the_sensors():
    setup = head((LOSSY_BRAIN, LOSSY_BONE, LOSSY_WATER))
    assert error(run(setup)[0], exact(setup)) < 0.01


def test_the_solve_stops_when_nothing_more_can_reach_a_sensor():
    propagation = usual()[1]
    seconds = propagation.listen(propagation.stage).recorder.steps * propagation.stage.solver.time_step
    assert seconds < head().acquisition.times[-1]


def test_the_cut_can_be_widened_or_turned_off():
    traces, propagation = usual()
    wider, widened = run(head(cut_margin=0.01))
    whole, uncut = run(head(cut=False))
    assert len(propagation.mesh) < len(widened.mesh) < len(uncut.mesh)
    assert uncut.describe() == "a mesh round the object, and a Kirchhoff integral to the sensors"
    assert error(wider, traces) < 0.01 and error(whole, traces) < 0.01
    assert error(run(head(cut_margin=-0.02))[0], traces) > 0.05


@exhaustive
def test_a_long_record_keeps_the_far_side_for_its_echo():
    setup = head(samples=440)
    traces, propagation = run(setup)
    late = slice(360, None)
    assert "Kirchhoff" in propagation.describe() and propagation.mesh.vertices[:, 1].min() < -0.04
    assert error(traces[:, late], on_the_ball(setup)[0][:, late]) < 0.02


def test_sensors_near_the_skull_are_meshed_and_the_skull_is_still_cut():
    setup = replace(head(samples=80, positions=arc(0.0425, half_angle=25)), sources=head().sources[:1])
    traces, propagation = run(setup)
    assert propagation.describe() == "a mesh round the sensors and what the record can see"
    assert error(traces, on_the_ball(setup)[0]) < 0.01


def test_width_and_response_of_the_sensors_are_those_of_the_mesh_out_to_them():
    sensors = pr.Sensors(arc(0.07), width=0.004, center_frequency=2.5e5, bandwidth=1e5)
    setup = replace(head(), sensors=sensors)
    assert error(run(setup)[0], on_the_ball(setup)[0]) < 0.01


def test_a_plate_far_wider_than_the_scanner_is_not_overlooked():
    plate = pr.Polygon(vertices=[(-0.5, 0.035), (0.5, 0.035), (0.5, 0.04), (-0.5, 0.04)])
    traces, propagation = run(replace(head(), regions=[pr.Region(plate, LOSSY_BONE)]))
    short = pr.Polygon(vertices=[(-0.07, 0.035), (0.07, 0.035), (0.07, 0.04), (-0.07, 0.04)])
    assert np.ptp(propagation.mesh.vertices[:, 0]) < 0.2
    assert error(traces, on_the_ball(replace(head(), regions=[pr.Region(short, LOSSY_BONE)]))[0]) < 0.015


@exhaustive
def test_a_smooth_map_of_speed_is_an_object_too():
    x, y = np.meshgrid(*2 * [np.linspace(-1, 1, 41)])
    bump = 1500 + 200 * np.maximum(1 - x**2 - y**2, 0) ** 3
    speed = pr.PixelMap(values=bump, pixel=6e-4, center=(0.004, 0.038), outside=1500)
    setup = replace(head(), regions=[], medium=pr.Material(sound_speed=speed))
    traces, propagation = run(setup)
    assert "Kirchhoff" in propagation.describe()
    assert error(traces, on_the_ball(setup)[0]) < 0.01


def test_walls_and_media_without_bounds_keep_the_ball():
    graded = replace(head(), medium=pr.Material(sound_speed=lambda x: 1500 + 100 * x[:, 0]))
    for setup in head(boundary="rigid", max_frequency=1e5), replace(graded, solver=pr.Solver(max_frequency=1e5)):
        assert operators_of(pr.Scanner(setup)).propagation.describe() == "a mesh out to the sensors"


def test_a_second_phantom_elsewhere_gets_a_patch_that_holds_it():
    scanner = pr.Scanner(head())
    pr.simulate(scanner)
    moved = replace(head(), sources=[pr.Gaussian(center=(-0.02, 0.016), width=0.0015)])
    assert error(pr.simulate(scanner, initial_pressure=moved.sources[0]).pressure, on_the_ball(moved)[0]) < 0.015


def test_the_image_is_heard_as_its_sources_are():
    setup = replace(head(), image=pr.Grid(x=(-0.013, 0.015), y=(0.019, 0.054), pixel=5e-4))
    scanner = pr.Scanner(setup)
    traces = scanner.forward @ setup.initial_pressure(setup.image.points)
    assert operators_of(scanner).propagation.describe() == KIRCHHOFF
    assert error(traces, scanner.lowpass(usual_exact()).ravel()) < 0.012


def plane_for_dot_test(positions):
    """Some of its pixels lie in the sponge, and some beyond the mesh."""
    setup = head((LOSSY_BRAIN, LOSSY_BONE, LOSSY_WATER), 80, max_frequency=2e5, order=3, precision="float64")
    sensors = pr.Sensors(positions, width=0.002, center_frequency=1.5e5, bandwidth=1e5, dead=[3])
    return replace(setup, sensors=sensors, image=pr.Grid(x=(-0.01, 0.01), y=(-0.03, 0.044), pixel=0.002))


@pytest.mark.parametrize(
    ("setup", "path"),
    [
        (plane_for_dot_test(arc(0.07)), KIRCHHOFF),
        (plane_for_dot_test(arc(0.046, half_angle=15)), "a mesh round the sensors and what the record can see"),
        pytest.param(bowl(max_frequency=8e4, order=2, precision="float64"), KIRCHHOFF, marks=exhaustive),
    ],
)
def test_the_transpose_is_exact(setup, path):
    scanner = pr.Scanner(setup)
    traces, image = map(np.random.default_rng(0).standard_normal, scanner.forward.shape)
    assert operators_of(scanner).propagation.describe() == path
    assert traces @ (scanner.forward @ image) == pytest.approx(
        scanner.forward.rmatvec(traces) @ image, rel=1e-10, abs=0
    )


@pytest.mark.parametrize(
    ("setup", "steps"),
    [
        (head(samples=100, max_frequency=3e5), 8_000),
        pytest.param(head((LOSSY_BRAIN, LOSSY_BONE, WATER), 100, max_frequency=3e5), 20_000, marks=exhaustive),
        pytest.param(bowl(max_frequency=8e4, order=2), 5_000, marks=exhaustive),
    ],
)
def test_noise_dies_away_where_bone_and_brain_are_cut(setup, steps):
    propagation = operators_of(pr.Scanner(setup)).propagation
    assert propagation.describe() == KIRCHHOFF
    solver = propagation.stage.solver
    random = np.random.default_rng(0)
    set_fields(solver, pressure=lambda x: random.standard_normal(len(x)))
    amplitudes = [solver.stepper.amplitude()]
    for _ in range(4):
        solver.advance(steps // 4)
        amplitudes.append(solver.stepper.amplitude())
    assert amplitudes[-1] < 0.1 * amplitudes[0] and amplitudes[-1] < min(amplitudes[1:3])


@pytest.mark.parametrize("samples", [140, 600])
def test_the_estimate_counts_what_is_recorded_on_the_surface(samples, monkeypatch):
    setup = head(samples=samples)
    propagation = operators_of(pr.Scanner(setup)).propagation
    recorded = propagation.listen(propagation.stage).recorder.record(lambda steps: None)
    counted = estimate.estimate(setup, propagation.stage.domain, 1).memory
    monkeypatch.setattr(estimate, "RECORD_BYTES", 0)
    counted -= estimate.estimate(setup, propagation.stage.domain, 1).memory
    assert 0.6 < counted / (memory.RECORD_BYTES * recorded.size) < 1.5


def test_a_record_too_long_for_the_memory_is_refused_before_the_solve(monkeypatch):
    propagation = operators_of(pr.Scanner(head())).propagation
    stage = propagation.stage
    stage.solver  # noqa: B018
    monkeypatch.setattr(memory, "_machine_memory", lambda: 1e4)
    with pytest.raises(pr.InputError, match=r"samples round the object .* lower samples in \[acquisition\]"):
        propagation.listen(stage)


def test_a_long_solve_is_announced(caplog, monkeypatch):
    with caplog.at_level(logging.INFO, "patrecon"):
        operators_of(pr.Scanner(head(max_frequency=2e5))).propagation.stage.solver  # noqa: B018
        assert "will take" not in caplog.text
        monkeypatch.setattr(estimate, "_FEW_UPDATES", 0)
        monkeypatch.setattr(estimate, "matrix_product_rate", lambda dtype: 1e5)
        operators_of(pr.Scanner(head(max_frequency=2e5))).propagation.stage.solver  # noqa: B018
    assert "will take about" in caplog.text and " and 0.1 GB" in caplog.text
