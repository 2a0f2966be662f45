import numpy as np
import pytest
from scipy.spatial import ConvexHull

from phantoms import Ellipsoid, Sphere, Surface
from phantoms.hull import Hull
from solvers.support.errors import InputError

BOX = np.array(list(np.ndindex(2, 2, 2)), float)
BOX_TRIANGLES = ConvexHull(BOX).simplices


def directions(count, seed=0):
    vectors = np.random.default_rng(seed).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def test_sphere_holds_its_centre_and_ends_at_its_radius():
    sphere = Sphere(center=(1, -2, 3), radius=0.5)
    assert sphere.dimension == 3
    assert sphere.contains([[1, -2, 3], [1, -2, 3.49], [1.3, -1.7, 3.3]]).tolist() == [True, True, False]
    assert np.allclose(np.linalg.norm(sphere.outline() - (1, -2, 3), axis=1), 0.5)


def test_ellipsoid_turns_about_x_then_y_then_z():
    # The long axis starts along y; 90 degrees about x take it to z, 90 about y to x, and 30 about z towards y.
    ellipsoid = Ellipsoid(center=(1, 2, 3), semi_axes=(0.1, 1, 0.2), angles=(90, 90, 30))
    tips = 0.99 * np.array([[np.sqrt(0.75), 0.5, 0], [np.sqrt(0.75), -0.5, 0], [0, 0, 1]])
    assert ellipsoid.contains(tips + ellipsoid.center).tolist() == [True, False, False]
    outline = ellipsoid.outline()
    assert np.allclose(ellipsoid.bounds(), [outline.min(axis=0), outline.max(axis=0)], atol=0.02)


def test_hull_recovers_an_ellipsoid_from_points_in_any_order():
    axes, center = np.array([0.02, 0.03, 0.025]), np.array([0.01, -0.02, 0.005])
    points = center + axes * directions(300)
    outline = Hull(points=points).outline()
    assert np.abs(np.linalg.norm((outline - center) / axes, axis=1) - 1).max() < 2e-3
    assert np.allclose(Hull(points=points[::-1]).outline(), outline)


def test_hull_of_points_on_a_sphere_is_that_sphere():
    outline = Hull(points=2 * directions(30) + (5, 0, 1)).outline()
    assert np.allclose(np.linalg.norm(outline - (5, 0, 1), axis=1), 2)


@pytest.mark.parametrize("seed", range(3))
def test_surface_agrees_with_the_planes_of_a_convex_body(seed):
    random = np.random.default_rng(seed)
    hull = ConvexHull(random.normal(size=(40, 3)) * (1, 2, 3))
    loose = hull.points[hull.simplices].reshape(-1, 3)  # three vertices of its own for each triangle, as in STL
    surface = Surface(vertices=loose, triangles=np.arange(len(loose)).reshape(-1, 3))
    points = random.uniform(-4, 4, (3000, 3))
    assert (surface.contains(points) == ((np.c_[points, np.ones(3000)] @ hull.equations.T).max(axis=1) < 0)).all()
    heights = np.c_[surface.outline(), np.ones(len(surface.outline()))] @ hull.equations.T
    assert np.abs(heights.max(axis=1)).max() < 1e-12


def test_surface_with_a_cavity_and_rays_along_its_edges():
    surface = Surface(vertices=np.r_[4 * BOX, 1 + 2 * BOX], triangles=np.r_[BOX_TRIANGLES, BOX_TRIANGLES + 8])
    points = [[2, 2, 0.5], [2, 2, 2], [2, 2, 3.5], [1, 1, 0.5], [3, 1, 3.5], [2, 2, 5]]
    assert surface.contains(points).tolist() == [True, False, True, True, True, False]
    assert not surface.contains([[9, 9, 9]]).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sphere(center=(0, 0), radius=1), "center must be a list of 3"),
        (lambda: Sphere(radius=-1), "radius must be positive"),
        (lambda: Ellipsoid(semi_axes=(1, 0, 1)), "semi_axes must be positive"),
        (lambda: Hull(points=directions(5)), "at least six"),
        (lambda: Hull(points=directions(50) * (1, 1, 0)), "one plane"),
        (lambda: Hull(points=np.r_[directions(200), 0.5 * directions(200, 1)]), "behind others"),
        (lambda: Surface(vertices=BOX, triangles=BOX_TRIANGLES[1:]), r"not closed: it has 3 open edges, one at \("),
        (lambda: Surface(vertices=BOX, triangles=BOX_TRIANGLES + 1), "from 0 to 7"),
        (lambda: Surface(vertices=BOX * (1, 1, 0), triangles=BOX_TRIANGLES), "flat"),
    ],
)
def test_bad_shapes_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
