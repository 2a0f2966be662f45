import numpy as np
import pytest
from matplotlib.path import Path
from scipy.spatial import ConvexHull

import phantoms
from phantoms import Circle, Curve, Ellipse, Gaussian, Mask, PixelMap, Polygon, SheppLogan, Uniform, Vessels
from phantoms.centers import hull_facets
from solvers.scheme.media import Material
from solvers.support.errors import InputError

POINTS = np.random.default_rng(0).uniform(-1, 1, (4000, 2))


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(phantoms, name).__doc__ for name in phantoms.__all__)


def test_ellipse_holds_the_points_near_its_foci():
    center, focus = np.array([0.1, -0.2]), 0.4 * np.array([np.sqrt(3) / 2, 0.5])
    ellipse = Ellipse(center=center, semi_axes=(0.5, 0.3), angle=30)
    string = np.hypot(*(POINTS - center - focus).T) + np.hypot(*(POINTS - center + focus).T)
    assert np.array_equal(ellipse.contains(POINTS), string <= 1)
    assert np.allclose(ellipse.bounds(), (ellipse.outline().min(axis=0), ellipse.outline().max(axis=0)), atol=1e-4)


@pytest.mark.parametrize("direction", [1, -1])
def test_concave_polygon_agrees_with_matplotlib(direction):
    vertices = np.array([(-0.9, -0.5), (0.8, -0.7), (0.1, 0.0), (0.6, 0.9), (-0.4, 0.3), (-0.9, -0.5)])[::direction]
    polygon = Polygon(vertices=vertices)
    assert len(polygon.vertices) == 5
    assert np.array_equal(polygon.contains(POINTS), Path(vertices).contains_points(POINTS))


def test_curve_through_uneven_points_of_a_circle_is_that_circle():
    angles = 2 * np.pi * (np.arange(40) + np.random.default_rng(1).uniform(0, 0.5, 40)) / 40
    curve = Curve(points=(0.2, 0.1) + 0.6 * np.c_[np.cos(angles), np.sin(angles)])
    assert np.allclose(np.hypot(*(curve.outline() - (0.2, 0.1)).T), 0.6, atol=2e-5)


def test_mask_is_placed_by_its_centre_with_ascending_axes():
    values = np.zeros((3, 5), bool)
    values[0, 3] = True
    mask = Mask(values=values, pixel=(2, 1), center=(10, 20))
    assert np.allclose(mask.bounds(), [(11, 18.5), (13, 19.5)])
    assert mask.contains([(12.9, 19.4), (13.1, 19), (12, 21), (99, 19)]).tolist() == [True, False, False, False]
    assert sorted(mask.outline().tolist()) == [[11, 19], [12, 18.5], [12, 19.5], [13, 19]]
    values[:] = False
    assert mask.values.any()


def test_pixel_map_reproduces_a_linear_field_in_three_dimensions():
    z, y, x = np.meshgrid(
        3 + 0.3 * np.arange(-1, 2), 2 + 0.2 * np.arange(-2, 3), 1 + 0.1 * np.arange(-3, 4), indexing="ij"
    )
    field = PixelMap(values=x + 10 * y + 100 * z, pixel=(0.1, 0.2, 0.3), center=(1, 2, 3), outside=7)
    points = np.random.default_rng(2).uniform((0.7, 1.7, 2.7), (1.3, 2.3, 3.3), (50, 3))
    assert np.allclose(field(points), points @ (1, 10, 100))
    assert np.allclose(field([(1.34, 2, 3), (1.36, 2, 3)]), [321.3, 7])


def test_simple_sources():
    assert np.allclose(Gaussian(center=(1, 2, 3), width=0.5, amplitude=2)([(1, 2.5, 3)]), 2 * np.exp(-0.5))
    assert Uniform(shape=Circle(center=(1, 0), radius=0.5), amplitude=3)([(1.4, 0), (0, 1)]).tolist() == [3, 0]


def test_shepp_logan_values_and_tilts():
    head = SheppLogan(center=(0.01, 0.02), scale=0.1, amplitude=100)
    tilt = np.radians(18)
    # The centres of two ellipses, 0.9 of the way up each tilted one, and a point between the features.
    local = [(0.22, 0), (0, -0.605), (0.22 + 0.279 * np.sin(tilt), 0.279 * np.cos(tilt))]
    local += [(-0.22 - 0.369 * np.sin(tilt), 0.369 * np.cos(tilt)), (0.5, -0.3)]
    edge = 2 * (1 - 0.9**8) ** 2
    assert np.allclose(head((0.01, 0.02) + 0.1 * np.array(local)), [2, 1, edge, edge, 0])


@pytest.mark.parametrize("dimension", [2, 3])
def test_shepp_logan_lies_in_its_bounds_and_its_skull(dimension):
    head = SheppLogan(center=np.full(dimension, 0.1))
    points = np.random.default_rng(3).uniform(-1, 1, (100_000, dimension))
    lit, (low, high) = points[head(points) > 0], head.bounds()
    bone = Material(sound_speed=2, shear_speed=1, density=1)
    outer, inner = head.skull(bone)
    assert ((lit > low) & (lit < high)).all() and inner.shape.contains(lit).all()
    assert outer.shape.contains(inner.shape.outline()).all()
    assert (outer.material, inner.material) == (bone, None)


@pytest.mark.parametrize("dimension", [2, 3])
def test_vessels_follow_their_seed_and_stay_in_their_ball(dimension):
    points = np.random.default_rng(4).uniform(-1, 1, (10_000, dimension))
    first, again, other = (
        Vessels(center=np.full(dimension, 0.1), radius=0.8, width=0.03, seed=seed)(points) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and np.abs(first - other).max() > 0.5
    assert first.min() >= 0 and 0.7 < first.max() <= 1
    assert first[np.linalg.norm(points - 0.1, axis=1) > 0.79].max() < 0.01


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Circle, {"radius": -1}, "radius must be positive"),
        (Circle, {"center": (0, 0, 0), "radius": 1}, "center must be a list of 2"),
        (Ellipse, {"semi_axes": (1, np.nan)}, "semi_axes must be finite"),
        (Polygon, {"vertices": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "crosses itself"),
        (Polygon, {"vertices": [(0, 0), (1, 1), (2, 2)]}, "on one line"),
        (Polygon, {"vertices": [(0, 0), (1,), (2, 2)]}, "equal length"),
        (Curve, {"points": [(0, 0), (1, 1), (1, 0), (0, 1)]}, "crosses itself"),
        (Mask, {"values": np.zeros((2, 2)), "pixel": 1}, "empty"),
        (Mask, {"values": [[0, 0.5], [1, 1]], "pixel": 1}, "grey levels"),
        (Mask, {"values": np.ones((2, 2)), "pixel": (1, 1, 1)}, "pixel must be a list of 2"),
        (PixelMap, {"values": np.ones(4), "pixel": 1}, r"\[y, x\]"),
        (Gaussian, {"center": (0, 0), "width": 0}, "width must be positive"),
        (Vessels, {"radius": 1, "width": 0.5}, "width"),
    ],
)
def test_bad_arguments_are_named(kind, arguments, message):
    with pytest.raises(InputError, match=message):
        kind(**arguments)


@pytest.mark.parametrize("seed", range(5))
def test_the_hull_in_the_plane_is_qhulls(seed):
    points = np.random.default_rng(seed).integers(-6, 7, (40, 2)) / 7  # With repeated points, and points in line.
    hull = ConvexHull(points)
    corners = points[hull_facets(points)]
    assert np.linalg.det(corners).sum() / 2 == pytest.approx(hull.volume)
    assert len(corners) == len(hull.vertices)
