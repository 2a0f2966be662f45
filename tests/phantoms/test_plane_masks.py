import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from phantoms import Circle, Mask, make_mesh
from solvers.geometry.reference import on_faces
from tests.phantoms.rasters import centres, dice, painted

DOMAIN = Circle(radius=0.097)


@pytest.mark.parametrize(("shape", "pixel"), [((341, 361), (5e-4, 5e-4)), ((290, 440), (4e-4, 6e-4))])
def test_mask_of_a_ring_gives_the_circles_to_a_twentieth_of_a_pixel(shape, pixel):
    x, y = centres(shape, pixel)
    radii = np.hypot(x - 0.002, y + 0.001)
    mask = Mask(values=(radii <= 0.08) & (radii > 0.0735), pixel=pixel, center=(0.001, 0.003))
    mesh = make_mesh(DOMAIN, [mask], [4.5e-3] * 2, order=5)
    walls = (mesh.regions[:, None] == 1) & (mesh.regions[mesh.neighbours // 3] == 0)
    along = np.linspace(0, 1, 5)
    faces = on_faces(np.c_[1 - along, along])
    points = np.concatenate([mesh.positions(np.flatnonzero(walls[:, face]), faces[face]) for face in range(3)])
    radii = np.linalg.norm(points - (0.003, 0.002), axis=2)
    assert np.sqrt(np.mean((radii - np.where(radii > 0.077, 0.08, 0.0735)) ** 2)) < 2.5e-5
    assert mesh.inradii.min() > 0.23 * 4.5e-3


def test_open_skull_in_pieces_with_holes_and_bone_at_the_edge():
    x, y = centres((110, 140), (1e-3, 1e-3))
    radii = np.hypot(x, y + 0.012)
    bone = (radii < 0.06) & (radii > 0.052) & (np.abs(x - 0.01) > 0.005)
    bone |= (np.hypot(x, y) < 0.02) & (np.hypot(x - 0.004, y) > 0.008)
    flawed = bone ^ (np.random.default_rng(0).random(bone.shape) < 0.003)
    mesh = make_mesh(DOMAIN, [Mask(values=flawed, pixel=1e-3)], [5e-3] * 2, order=4)
    assert dice(painted(mesh, x, y), bone) > 0.98
    assert mesh.inradii.min() > 0.03 * 5e-3


@pytest.mark.parametrize("is_wall", [True, False])
def test_wall_or_gap_too_thin_for_the_elements_is_widened_and_reported(is_wall):
    x, y = centres((300, 300), (2e-4, 2e-4))
    radii = np.hypot(x, y)
    thin = np.abs(radii - 0.02) < 1.6e-4
    with pytest.warns(UserWarning, match="widens more than twofold"):
        mask = Mask(values=thin if is_wall else ~thin & (radii < 0.028), pixel=2e-4)
        mesh = make_mesh(DOMAIN, [mask], [0.015] * 2, order=4)
    angles = np.linspace(0, 6.28, 400)
    assert (painted(mesh, 0.02 * np.cos(angles), 0.02 * np.sin(angles)) == is_wall).all()
    assert mesh.inradii.min() > 0.02 * 0.015


@pytest.mark.parametrize("angle", [None, 30])
def test_masks_that_share_a_staircase_leave_no_slivers(angle):
    x, y = centres((120, 120), (5e-4, 5e-4))
    air = (np.hypot(x - 0.018, y) < 0.004) | (np.hypot(x + 0.022, y - 0.003) < 0.002)
    bone = (np.abs(np.hypot(x, y) - 0.022) < 0.004) & ~air
    masks = [Mask(values=values, pixel=5e-4, angle=angle) for values in (bone, air)]
    mesh = make_mesh(Circle(radius=0.035), masks, [6e-3] * 3, order=3)
    regions = mesh.regions[mesh.locate(masks[0].grid.positions(np.argwhere(air | bone)))[0]]
    assert np.mean(regions == np.where(air, 2, 1)[air | bone]) > 0.99 and mesh.inradii.min() > 0.04 * 6e-3


def test_straight_side_stays_between_its_pixels():
    mesh = make_mesh(DOMAIN, [Mask(values=np.ones((60, 160), bool), pixel=5e-4)], [7e-3] * 2, order=3)
    x, y = mesh.vertices[mesh.elements[mesh.regions == 1]].reshape(-1, 2).T
    side = (np.abs(x) < 0.035) & (y > 0.014)
    assert side.sum() > 10 and np.abs(y[side] - 0.015).max() < 2.5e-5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_random_masks_mesh_without_slivers(seed):
    random = np.random.default_rng(seed)
    field, pixel = gaussian_filter(random.normal(size=(60, 75)), 2.5 + seed), random.uniform(1.2e-3, 1.8e-3, 2)
    values = field > np.quantile(field, random.uniform(0.3, 0.7))
    mesh = make_mesh(DOMAIN, [Mask(values=values, pixel=pixel)], [8e-3] * 2, order=4)
    assert dice(painted(mesh, *centres(values.shape, pixel)), values) > 0.97
    assert mesh.inradii.min() > 0.04 * 8e-3 and mesh.distortion().min() > 0.2
