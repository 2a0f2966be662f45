import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from phantoms import Circle, Mask, hounsfield_material, make_mesh, segment_skull
from solvers.geometry.reference import on_faces
from solvers.support.errors import InputError

DOMAIN = Circle(radius=0.097)


def centres(shape, pixel):
    """The x and y of each pixel of an array that is centred on the origin."""
    return np.meshgrid(*((np.arange(n) - (n - 1) / 2) * p for n, p in zip(shape[::-1], pixel, strict=True)))


def painted(mesh, x, y):
    elements, _ = mesh.locate(np.c_[x.ravel(), y.ravel()])
    return ((elements >= 0) & (mesh.regions[elements] == 1)).reshape(x.shape)


def dice(first, second):
    return 2 * (first & second).sum() / (first.sum() + second.sum())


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
    assert mesh.inradii.min() > 0.1 * 5e-3


def test_wall_too_thin_for_the_elements_stays_closed_and_is_reported():
    x, y = centres((120, 130), (1e-3, 1e-3))
    wall = np.abs(np.hypot(x, y) - 0.05) < 5e-4
    with pytest.warns(UserWarning, match="use smaller elements"):
        mesh = make_mesh(DOMAIN, [Mask(values=wall, pixel=1e-3)], [0.01] * 2, order=4)
    assert painted(mesh, x[wall], y[wall]).all() and mesh.inradii.min() > 0.1 * 0.01


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(5))
def test_random_masks_mesh_without_slivers(seed):
    random = np.random.default_rng(seed)
    field, pixel = gaussian_filter(random.normal(size=(60, 75)), 2.5 + seed), random.uniform(1.2e-3, 1.8e-3, 2)
    values = field > np.quantile(field, random.uniform(0.3, 0.7))
    mesh = make_mesh(DOMAIN, [Mask(values=values, pixel=pixel)], [8e-3] * 2, order=4)
    assert dice(painted(mesh, *centres(values.shape, pixel)), values) > 0.93
    assert mesh.inradii.min() > 0.07 * 8e-3 and mesh.distortion().min() > 0.2


@pytest.mark.parametrize(("around", "tissue", "holder"), [(-1000, 40, 1100), (-1000, -1000, 450), (0, 0, 450)])
@pytest.mark.parametrize("slices", [None, 3])
def test_segmentation_keeps_the_pieces_and_drops_holder_and_specks(around, tissue, holder, slices):
    x, y = centres((130, 150), (1, 1))
    radii = np.hypot(x - 5, y - 4)
    bone = (radii < 45) & (radii > 39) & (np.abs(x - 25) > 3)
    values = np.where(bone, 1300, np.where(radii < 51, tissue, around))
    values[(np.abs(radii - 59) < 2) & (y < 0)] = holder
    values[60:62, 70] = 900
    if slices:
        values, bone = np.stack([values] * slices), np.stack([bone] * slices)
    assert np.array_equal(segment_skull(values, pixel=1e-3).values, bone)


def test_picture_that_is_not_in_hounsfield_units_is_refused():
    for function in (segment_skull, hounsfield_material):
        with pytest.raises(InputError, match="Hounsfield units"):
            function(np.arange(256).reshape(16, 16), pixel=1e-3)


def test_material_follows_the_hounsfield_values():
    material = hounsfield_material([[-1000, 1000, 3000], [0, 0, 0]], pixel=1, center=(5, 0.5))
    points = np.array([(4.0, 0), (5, 0), (6, 0), (5.5, 0), (50, 0)])
    assert np.allclose(material.sound_speed_at(points), [1740, 2300, 3100, 2700, 1740])
    assert np.allclose(material.density_at(points), [1180, 1600, 2200, 1900, 1180])
    assert np.allclose(material.slowest_speed_at(points)[1], 1265)


def test_head_ct(cases):
    import pydicom

    scan = pydicom.dcmread(cases / "head-ct" / "slice.dcm")
    values = (scan.pixel_array * float(scan.RescaleSlope) + float(scan.RescaleIntercept))[::-1]
    pixel = 1e-3 * np.array(scan.PixelSpacing, float)[::-1]
    skull = segment_skull(values, pixel=pixel)
    assert np.allclose(sorted(np.ptp(skull.bounds(), axis=0)), [0.154, 0.173], atol=1e-3)
    mesh = make_mesh(Circle(radius=0.117), [skull], [5.5e-3] * 2, order=6)
    x, y = centres(values.shape, pixel)
    assert dice(painted(mesh, x[::2, ::2], y[::2, ::2]), values[::2, ::2] >= 300) > 0.97
    assert mesh.inradii.min() > 0.2 * 5.5e-3
