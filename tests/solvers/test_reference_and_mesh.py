from math import factorial

import numpy as np
import pytest

from solvers import InputError, Material, Mesh, WaveSolver
from solvers.geometry.box import box_mesh, warp
from solvers.geometry.reference import barycentric_nodes, basis, quadrature, reference_element

ORDERS = [(2, order) for order in range(1, 9)] + [(3, order) for order in range(1, 7)]


def one_region(points):
    return np.zeros(len(points), int)


@pytest.mark.parametrize(("dimension", "order"), ORDERS)
def test_reference_identities(dimension, order):
    reference = reference_element(dimension, order)
    rule = reference.volume
    np.testing.assert_allclose(rule.projection @ rule.basis, np.eye(reference.modes), atol=1e-12)
    # Dirichlet's integral of a product of barycentric coordinates.
    mean = factorial(dimension) * factorial(order) ** 2 / factorial(2 * order + dimension)
    assert rule.weights @ (rule.points[:, 0] * rule.points[:, -1]) ** order == pytest.approx(mean, rel=1e-12)
    by_parts = np.einsum("fj,fkm,fkn->jmn", reference.normals, reference.trace, reference.trace)
    np.testing.assert_allclose(reference.derivative + reference.derivative.swapaxes(1, 2), by_parts, atol=1e-10)
    assert np.linalg.cond(basis(order, barycentric_nodes(dimension, order))) < 200


@pytest.mark.parametrize("dimension", [2, 3])
def test_warped_box_keeps_its_volume(dimension):
    mesh = warp(box_mesh([4] * dimension, one_region), 3, amplitude=0.05)
    rule = quadrature(dimension, 1, 6)
    volumes = np.abs(np.linalg.det(mesh.jacobians(np.arange(len(mesh)), rule.points))) @ rule.weights
    assert volumes.sum() == pytest.approx(2**dimension, rel=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_locating_inverts_the_curved_map(dimension):
    mesh = warp(box_mesh([6, 4, 4][:dimension], one_region), 3, amplitude=0.08)
    points = np.random.default_rng(1).uniform(-1.1, 1.1, (600, dimension))
    elements, coordinates = mesh.locate(points)
    inside = np.abs(points).max(axis=1) < 1
    np.testing.assert_array_equal(elements >= 0, inside)
    found = mesh.positions(elements[inside], coordinates[inside, None])[:, 0]
    np.testing.assert_allclose(found, points[inside], atol=1e-9)


def test_locating_in_a_curved_element_far_thinner_than_its_bulge():
    mesh = Mesh([[-1, 0], [1, 0], [0, 0.05]], [[0, 1, 2]], [0])
    nodes = mesh.straight_nodes(2)
    nodes[..., 1] += 0.3 * (1 - nodes[..., 0] ** 2)
    x = np.linspace(-0.8, 0.8, 9)
    points = np.c_[x, 0.3 * (1 - x**2) + 0.005]
    assert mesh.with_curves([0], nodes).locate(np.r_[points, points - [0, 0.01]])[0].tolist() == [0] * 9 + [-1] * 9


def test_inverted_and_flat_elements_are_refused_with_their_position():
    water = [Material(sound_speed=1.0)]
    mesh = Mesh([[0, 0], [3, 0], [0, 3]], [[0, 1, 2]], [0])
    nodes = mesh.straight_nodes(2)
    nodes[0, np.abs(nodes[0] - [1.5, 0]).sum(axis=1).argmin(), 1] = 2.5
    with pytest.raises(InputError, match=r"inverted.*\(1, 1\)"):
        WaveSolver(mesh.with_curves([0], nodes), water, backend="numpy")
    with pytest.raises(InputError, match=r"flat.*\(1, 0\)"):
        WaveSolver(Mesh([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]], [0]), water, backend="numpy")


@pytest.mark.parametrize(
    ("properties", "cause"),
    [
        ({"sound_speed": -1.0}, "sound_speed must be positive"),
        ({"sound_speed": 1500.0, "density": float("nan")}, "density must be positive"),
        ({"sound_speed": 1550.0, "shear_speed": 2800.0}, "swapped"),
        ({"stiffness": np.diag([1.0, -1.0, 1.0])}, "positive definite"),
        ({"stiffness": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({}, "sound_speed or"),
    ],
)
def test_impossible_materials(properties, cause):
    with pytest.raises(InputError, match=cause):
        Material(**properties)


def test_voigt_stiffness_and_speeds_describe_the_same_solid():
    lam, mu, points = 3.0, 2.0, np.zeros((1, 3))
    voigt = np.diag([2 * mu] * 3 + [mu] * 3) + lam * np.outer(*[[1, 1, 1, 0, 0, 0]] * 2)
    by_matrix = Material(stiffness=voigt, density=2.0)
    by_speeds = Material(sound_speed=3.5**0.5, shear_speed=1.0, density=2.0)
    np.testing.assert_allclose(by_matrix.elasticity_at(points), by_speeds.elasticity_at(points), atol=1e-14)
    assert by_matrix.slowest_speed_at(points) == pytest.approx(1.0)
    assert by_matrix.without_shear().sound_speed == pytest.approx(3.5**0.5)
