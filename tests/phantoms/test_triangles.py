import numpy as np
import pytest

from phantoms import Circle, Curve, Ellipse, Polygon, SheppLogan, make_mesh
from solvers.geometry.reference import on_faces, quadrature
from solvers.support.errors import InputError

SQUARE = Polygon(vertices=[(-1, -1), (1, -1), (1, 1), (-1, 1)])


def areas(mesh):
    rule = quadrature(2, 1, 14)
    determinants = np.linalg.det(mesh.jacobians(np.arange(len(mesh)), rule.points))
    assert (determinants.min(axis=1) * determinants.max(axis=1) > 0).all()
    return np.bincount(mesh.regions, np.abs(determinants) @ rule.weights)


def face_points(mesh):
    along = np.linspace(0, 1, 6)
    faces = [mesh.positions(np.arange(len(mesh)), points) for points in on_faces(np.c_[1 - along, along])]
    return np.stack(faces, axis=1).reshape(-1, 6, 2)


def assert_conforming(mesh):
    points, partners = face_points(mesh), mesh.neighbours.ravel()
    assert np.allclose(points[partners >= 0], points[partners[partners >= 0]], rtol=0, atol=1e-11)


def edge_lengths(mesh):
    corners = mesh.vertices[mesh.elements]
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)


def skull_ring(size, scale=1.0, rim=0):
    domain, *shapes = (Circle(center=(0.01 * scale, -0.02 * scale), radius=r * scale) for r in (0.097, 0.08, 0.0735))
    return make_mesh(domain, shapes, [size * scale] * 3, order=5, rim=rim)


@pytest.mark.parametrize("size", [4.5e-3, 5.5e-3, 7e-3])
def test_skull_ring_is_exact_and_even(size):
    mesh = skull_ring(size)
    assert np.allclose(areas(mesh), np.pi * np.array([0.097**2 - 0.08**2, 0.08**2 - 0.0735**2, 0.0735**2]), 1e-10, 0)
    assert mesh.inradii.min() > 0.23 * size
    assert abs(edge_lengths(mesh).mean() / size - 1) < 0.05 and edge_lengths(mesh).max() < 1.45 * size
    partners = mesh.neighbours
    on_a_circle = ((partners < 0) | (mesh.regions[partners // 3] != mesh.regions[:, None])).any(axis=1)
    assert np.array_equal(mesh.is_curved, on_a_circle)
    assert_conforming(mesh)


def test_mesh_is_the_same_in_any_units():
    metres, other = skull_ring(9e-3), skull_ring(9e-3, scale=1234.5)
    assert np.array_equal(metres.elements, other.elements)
    assert np.allclose(metres.vertices, other.vertices / 1234.5, rtol=0, atol=1e-9)


def test_rim_is_straight_and_on_concentric_circles():
    mesh = skull_ring(7e-3, rim=2)
    radii = np.hypot(*(mesh.vertices - (0.01, -0.02)).T)
    rings, counts = np.unique(radii[radii > 0.097 - 1e-12].round(12), return_counts=True)
    rim = (radii[mesh.elements] > 0.097 - 1e-12).all(axis=1)
    assert rings[0] == 0.097 and len(rings) == 3 and rim.sum() == 4 * counts[0]
    assert not mesh.is_curved[rim].any() and not mesh.regions[rim].any() and mesh.inradii[rim].min() > 0.27 * 7e-3
    assert np.isclose(areas(mesh).sum(), counts[0] / 2 * rings[2] ** 2 * np.sin(2 * np.pi / counts[0]), 1e-9, 0)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_boundary_converges_at_the_order_of_the_geometry(order):
    errors = []
    for size in (0.16, 0.08):
        mesh = make_mesh(Ellipse(semi_axes=(1, 0.6)), [], [size], order=order)
        points = face_points(mesh)[mesh.neighbours.ravel() < 0]
        errors.append(np.abs(np.linalg.norm(points / (1, 0.6), axis=2) - 1).max())
    assert np.log2(errors[0] / errors[1]) > order + 0.5


def test_thin_skull_is_one_row_of_triangles():
    mesh = make_mesh(SQUARE, [region.shape for region in SheppLogan().skull(None)], [0.1] * 3, order=5)
    assert np.isclose(areas(mesh)[1], np.pi * (0.69 * 0.92 - 0.6624 * 0.874), 1e-8, 0)
    assert mesh.inradii.min() > 0.0276 / 3 and (mesh.regions == 1).sum() < 150


def test_each_region_has_its_own_size():
    mesh = make_mesh(SQUARE, [Circle(center=(0.4, 0.3), radius=0.25)], [0.2, 0.03], order=2)
    lengths, far = edge_lengths(mesh), np.hypot(*(mesh.centroids - (0.4, 0.3)).T) > 0.9
    assert abs(lengths[mesh.regions == 1].mean() / 0.03 - 1) < 0.1 and abs(lengths[far].mean() / 0.2 - 1) < 0.15
    assert (lengths.max(axis=1) / lengths.min(axis=1)).max() < 3


def test_crossing_and_clipped_circles_have_exact_areas():
    shapes = [Circle(center=center, radius=0.4) for center in [(-0.3, 0), (0.1, 0), (1, 0.3)]]
    disc, lens = np.pi * 0.16, 0.16 * (2 * np.pi / 3 - np.sqrt(3) / 2)
    mesh = make_mesh(SQUARE, shapes, [0.15] * 4, order=5)
    assert np.allclose(areas(mesh)[1:], [disc - lens, disc, disc / 2], 1e-5, 0)


def test_polygons_may_share_sides_and_stay_straight():
    left = Polygon(vertices=[(-1, -1), (0, -1), (0, 0.5), (-1, 0.5)])
    right = Polygon(vertices=[(0, -0.5), (0.6, -0.5), (0.6, 0.5), (0, 0.5)])
    mesh = make_mesh(SQUARE, [left, right], [0.2] * 3, order=3)
    assert np.allclose(areas(mesh), [1.9, 1.5, 0.6], 1e-9, 0)
    assert not len(mesh.curved) and mesh.inradii.min() > 0.18 * 0.2


def test_polygon_with_many_short_sides_does_not_shrink_the_elements():
    mesh = make_mesh(SQUARE, [Polygon(vertices=Circle(radius=0.7).outline())], [0.2] * 2, order=4)
    assert np.isclose(areas(mesh)[1], np.pi * 0.49, 1e-4, 0) and mesh.inradii.min() > 0.2 * 0.2


def test_touching_circles_have_exact_areas():
    mesh = make_mesh(SQUARE, [Circle(radius=0.7), Circle(center=(0.1, 0), radius=0.6)], [0.15] * 3, order=4)
    assert np.allclose(areas(mesh)[1:], [np.pi * 0.13, np.pi * 0.36], 5e-3, 0)


def test_layer_so_thin_that_it_slows_the_solver_is_reported():
    with pytest.warns(UserWarning, match="thin triangle at"):
        make_mesh(SQUARE, [Circle(radius=0.7), Circle(radius=0.6965)], [0.15] * 3, order=4)


def test_hidden_region_is_reported():
    with pytest.warns(UserWarning, match="region 1 is not in the mesh"):
        mesh = make_mesh(SQUARE, [Circle(radius=0.5), Circle(radius=0.5)], [0.3] * 3, order=1)
    assert set(mesh.regions) == {0, 2} and not len(mesh.curved)


def random_shape(random, aligned):
    """A shape anywhere, or one on a coarse grid, where it often touches or coincides with another."""
    center, reach, kind = random.uniform(-0.8, 0.8, 2), random.uniform(0.11, 0.7, 2), random.integers(3)
    if aligned:
        center, reach = np.round(5 * center) / 5, np.round(5 * reach) / 5
    if kind == 0:
        return Ellipse(center=center, semi_axes=reach, angle=0 if aligned else random.uniform(0, 180))
    if aligned:
        return Polygon(vertices=center + reach * SQUARE.vertices[: 2 + kind])
    angles = (np.arange(6) + random.uniform(0, 0.6, 6)) * np.pi / 3
    points = center + random.uniform(0.3, 0.7, (6, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    return Polygon(vertices=points) if kind == 1 else Curve(points=points)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_random_shapes_are_painted_in_order(seed):
    random = np.random.default_rng(seed)
    domain, area = (SQUARE, 4) if seed % 2 else (Circle(radius=1), np.pi)
    shapes = [random_shape(random, aligned=seed % 3 == 0) for _ in range(4)]
    mesh = make_mesh(domain, shapes, random.uniform(0.13, 0.2, 5), order=4)
    assert_conforming(mesh)
    assert np.isclose(areas(mesh).sum(), area, 1e-3, 0) and edge_lengths(mesh).max() < 1.7 * 0.2
    rule = quadrature(2, 1, 6)
    points = mesh.positions(np.arange(len(mesh)), rule.points)
    painted = np.max([(i + 1) * shape.contains(points.reshape(-1, 2)) for i, shape in enumerate(shapes)], axis=0)
    assert mesh.volumes @ (painted.reshape(len(mesh), -1) != mesh.regions[:, None]) @ rule.weights < 1e-3 * area


@pytest.mark.parametrize(
    ("shapes", "sizes", "options", "message"),
    [
        ([], [0.1, 0.1], {"order": 1}, "sizes"),
        ([], [0.1], {"order": 0}, "order"),
        ([], [0.1], {"order": 1, "rim": 1}, "only a Circle"),
        ([], [1e-5], {"order": 1}, "units"),
        (["circle"], [0.1, 0.1], {"order": 1}, "only shapes"),
    ],
)
def test_bad_requests_are_refused(shapes, sizes, options, message):
    with pytest.raises(InputError, match=message):
        make_mesh(SQUARE, shapes, sizes, **options)
