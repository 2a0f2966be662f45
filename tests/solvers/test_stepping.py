import numpy as np
import pytest

import phantoms
from solvers import InputError, Material, PointForce, Ricker, Snapshots, SolverError, WaveSolver, energy, set_fields
from solvers.geometry.box import box_mesh
from solvers.signals.fields import quadrature_fields
from solvers.stepping.dispersion import from_scheme, to_scheme
from solvers.stepping.resolution import DEFAULT_PENALTY, element_orders
from solvers.stepping.stability import add_noise, local_steps

WATER, BONE = Material(sound_speed=1.0, density=1.0), Material(sound_speed=2.0, shear_speed=1.0, density=2.0)


def square(material, cells=6, **options):
    mesh = box_mesh([cells] * 2, lambda points: np.zeros(len(points), int))
    return WaveSolver(mesh, [material], order=3, precision="float64", **options)


def bump(points):
    return np.exp(-((points - [0.1, -0.05]) ** 2).sum(axis=1) / 0.08)


@pytest.mark.parametrize("seed", [*range(6), 15, 24])  # The last two have modes that beat.
def test_the_step_is_stable_and_nearly_the_longest(seed):
    random = np.random.default_rng(seed)
    shape = phantoms.Ellipse(
        center=random.uniform(-0.2, 0.2, 2), semi_axes=random.uniform(0.3, 0.6, 2), angle=30.0 * seed
    )
    mesh = phantoms.make_mesh(phantoms.Circle(center=(0, 0), radius=1.0), [shape], [0.25] * 2, order=3)
    solid = Material(sound_speed=random.uniform(1.5, 3), shear_speed=1.0, density=10 ** random.uniform(-1, 3))
    options = {"penalty": [0, 0.15, 1][seed % 3], "boundary": ["free", "absorbing"][seed % 2]}
    solver = WaveSolver(mesh, [WATER, solid], order=3, precision="float64", **options)
    step = solver.time_step
    add_noise(solver.stepper)
    start = solver.stepper.amplitude()
    solver.advance(2000)
    assert solver.stepper.amplitude() < 30 * start
    solver.time_step = 1.1 * step
    with pytest.raises(SolverError, match="blew up"):
        solver.advance(20_000)


def dented_mesh():
    """A square of 800 triangles, one of which is squeezed by a bulging edge."""
    mesh = box_mesh([20, 20], lambda points: np.zeros(len(points), int))
    pair = mesh.locate([[0.05, 0.01], [0.05, -0.01]])[0]
    nodes = mesh.straight_nodes(2)[pair]
    nodes[np.linalg.norm(nodes - [0.05, 0], axis=2) < 1e-9] += [0, 0.018]
    return mesh.with_curves(pair, nodes), pair[0]


def step_of(mesh, orders=None):
    return WaveSolver(mesh, [WATER], order=6, penalty=DEFAULT_PENALTY, element_orders=orders).time_step


def test_a_dent_is_known_to_set_the_step():
    mesh, squeezed = dented_mesh()
    predicted = local_steps(mesh, [WATER], 6)
    assert predicted.argmin() == squeezed and predicted.min() < 0.7 * np.median(predicted)
    assert step_of(mesh) == pytest.approx(predicted.min(), rel=0.2)


def test_one_stray_gives_up_a_degree_for_all_the_rest():
    mesh, squeezed = dented_mesh()
    orders = element_orders(mesh, [WATER], 6, np.array([0.1]))
    assert np.flatnonzero(orders < 6).tolist() == [squeezed] and orders[squeezed] == 5
    assert step_of(mesh, orders) > 1.15 * step_of(mesh)


def test_finding_the_step_keeps_the_fields():
    solver = square(WATER)
    set_fields(solver, pressure=bump)
    before = energy(solver)
    assert before == pytest.approx(np.pi * 0.02, rel=1e-3)
    assert solver.time_step > 0 and energy(solver) == before


@pytest.mark.parametrize(("boundary", "shape"), [("free", np.sin), ("rigid", np.cos)])
def test_standing_waves_between_walls(boundary, shape):
    def mode(points):
        return shape(np.pi * (points[:, 0] + 1)) * shape(np.pi / 2 * (points[:, 1] + 1))

    solver = square(WATER, 8, boundary=boundary)
    set_fields(solver, pressure=mode)
    solver.advance(300)
    points = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    expected = mode(points) * np.cos(np.pi * 1.25**0.5 * (solver.time + solver.time_step / 2))
    np.testing.assert_allclose(Snapshots(solver, points)().pressure, expected, atol=3e-3)


@pytest.mark.parametrize("material", [WATER, BONE], ids=["fluid", "solid"])
def test_absorbing_boundary_lets_waves_out(material):
    solver = square(material)
    set_fields(
        solver,
        pressure=lambda x: bump(x) * (x[:, 0] - 0.1),
        solid_velocity=lambda x: bump(x)[:, None] * (x @ [[1, 1], [-1, 1]]),
    )
    start = energy(solver)
    solver.advance(int(3 / solver.time_step))
    assert energy(solver) < 0.03 * start


@pytest.mark.parametrize("position", [(0.1, 0.2), (0.0, 0.0)], ids=["inside", "on a vertex"])
def test_a_point_force_gives_its_impulse(position):
    solver = square(BONE, boundary="free")
    wavelet = Ricker(frequency=1.0)
    solver.advance(
        int(1.2 / solver.time_step), drivers=[PointForce(solver, position=position, force=(3, -4), wavelet=wavelet)]
    )
    momentum = sum(2.0 * volumes @ fields.velocity for _, _, volumes, fields in quadrature_fields(solver))
    late = solver.time - solver.time_step / 2 - 1
    impulse = late * np.exp(-((np.pi * late) ** 2)) + np.exp(-(np.pi**2))
    np.testing.assert_allclose(momentum, impulse * np.array([3, -4]), rtol=1e-3)
    with pytest.raises(InputError, match="solid"):
        PointForce(square(WATER), position=position, force=(1, 0), wavelet=wavelet)


def test_time_dispersion_is_removed_from_an_oscillator():
    step, every, angular, times = 0.1, 3, 2.0, np.linspace(0, 200, 777)
    pressure, velocity, history = 1.0, 0.0, []
    for _ in range(2400):
        history.append(pressure)
        velocity -= step * angular * pressure
        pressure += step * angular * velocity
    records = np.array(history[every // 2 :: every])
    corrected = from_scheme(step, every, len(records), times, lambda f: np.exp(-((f / 0.9) ** 16))) @ records
    np.testing.assert_allclose(corrected, np.cos(angular * times), atol=1e-5)
    assert abs(history[2000] - np.cos(angular * 200.05)) > 0.1


def test_signals_enter_the_scheme_at_its_own_frequency():
    times, own, step, angular = np.arange(0, 200, 0.2), np.linspace(70, 130, 300), 0.1, 2.0
    window = np.exp(-(((times - 100) / 70) ** 12))
    warped = to_scheme(step, own, times, highest=1.0) @ (window * np.cos(angular * times + 1))
    np.testing.assert_allclose(warped, np.cos(2 / step * np.arcsin(angular * step / 2) * own + 1), atol=2e-4)
