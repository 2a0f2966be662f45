import modepy
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.spatial import ConvexHull

import patrecon as pat
from phantoms import Ellipsoid, Mask, SheppLogan, Sphere, Surface, make_mesh
from phantoms.hull import Hull
from phantoms.meshing.tetrahedra import _refuse_flat
from solvers.analytic.shell import shell_traces
from solvers.geometry.reference import barycentric_gradients, barycentric_nodes
from solvers.scheme.media import Material
from solvers.support.errors import InputError

BALL = 4 * np.pi / 3
BOX = np.array(list(np.ndindex(2, 2, 2))) - 0.5
PIXEL = 5e-4
Z, Y, X = (np.indices((56, 56, 56)) - 27.5) * PIXEL
RADII = np.sqrt(X**2 + Y**2 + Z**2)


def region_volumes(mesh):
    """The volume of each region, by quadrature of the Jacobian."""
    rule = modepy.XiaoGimbutasSimplexQuadrature(6, 3)
    points = np.c_[-(1 + rule.nodes.sum(axis=0)) / 2, (rule.nodes.T + 1) / 2]
    straight = np.linalg.det(mesh.vertices[mesh.elements].swapaxes(1, 2) @ barycentric_gradients(3))
    ratios = np.linalg.det(mesh.jacobians(np.arange(len(mesh)), points)) / straight[:, None]
    assert ratios.min() > 0
    return np.bincount(mesh.regions, mesh.volumes * (ratios @ rule.weights) / rule.weights.sum())


def assert_conforming(mesh):
    """The elements tile a ball without overlap, and those that share a node put it in the same place."""
    faces = np.stack([np.delete(mesh.elements, face, axis=1) for face in range(4)], axis=1).reshape(-1, 3)
    corners, apexes = mesh.vertices[faces], mesh.vertices[mesh.elements.ravel()]
    sides, across = np.sign(np.linalg.det(corners - apexes[:, None])), mesh.neighbours.ravel()
    assert (sides[across >= 0] == -sides[across[across >= 0]]).all()
    assert len(np.unique(faces[across < 0])) == (across < 0).sum() // 2 + 2

    order = max(mesh.geometry_order, 2)
    steps = np.array([index for index in np.ndindex(*[order + 1] * 4) if sum(index) == order])
    places = mesh.positions(np.arange(len(mesh)), steps / order).reshape(-1, 3)
    names = np.sort((steps > 0) * (mesh.elements[:, None] * (order + 1) + steps), axis=2).reshape(-1, 4)
    ranked = np.lexsort(names.T)
    same = (np.diff(names[ranked], axis=0) == 0).all(axis=1)
    assert np.abs(np.diff(places[ranked], axis=0)[same]).max() < 1e-11 * np.ptp(places)


def water_reaches_the_edge(mesh, start):
    elements, faces = np.nonzero(mesh.neighbours >= 0)
    pairs = np.array([elements, mesh.neighbours[elements, faces] // 4])
    pairs = pairs[:, (mesh.regions[pairs] == 0).all(axis=0)]
    pools = sparse.csgraph.connected_components(sparse.coo_array((np.ones(pairs.shape[1]), pairs), (len(mesh),) * 2))[1]
    return pools[mesh.locate([start])[0][0]] in pools[(mesh.neighbours < 0).any(axis=1)]


def dice(mesh, shape, region=1):
    low, high = shape.bounds()
    points = np.random.default_rng(0).uniform(low - 0.1 * (high - low), high + 0.1 * (high - low), (1500, 3))
    elements = mesh.locate(points)[0]
    found, wanted = mesh.regions[elements[elements >= 0]] == region, shape.contains(points[elements >= 0])
    return 2 * (found & wanted).sum() / (found.sum() + wanted.sum())


def test_shell_with_a_rim_is_even_and_exact():
    center, size = np.array([0.01, -0.02, 0.03]), 0.006
    shapes = [Sphere(center=center, radius=0.021), Sphere(center=center, radius=0.017)]
    mesh = make_mesh(Sphere(center=center, radius=0.027), shapes, [size] * 3, order=3, rim=2)
    assert_conforming(mesh)
    assert mesh.inradii.min() > 0.12 * size
    assert 0.9 < (mesh.volumes.mean() * np.sqrt(72)) ** (1 / 3) / size < 1.2
    assert np.allclose(region_volumes(mesh)[1:], BALL * np.array([0.021**3 - 0.017**3, 0.017**3]), rtol=3e-4, atol=0)

    radii = np.linalg.norm(mesh.vertices - center, axis=1)
    rim = radii[mesh.elements].max(axis=1) > 0.0271
    assert np.allclose(np.unique(radii[mesh.elements[rim]].round(9)), [0.027, 0.0324, 0.0378])
    assert not mesh.is_curved[rim].any()
    assert not mesh.regions[rim].any()


@pytest.mark.parametrize(("order", "tolerance"), [(2, 1e-3), (3, 1e-3), (4, 3e-5)])
def test_curved_boundary_lies_on_the_sphere(order, tolerance):
    mesh = make_mesh(Sphere(center=(1, 2, 3), radius=1), [], [0.45], order=order)
    assert_conforming(mesh)
    elements, faces = np.nonzero(mesh.neighbours < 0)
    points = np.array([np.insert(barycentric_nodes(2, 7), face, 0, axis=1) for face in faces])
    assert np.abs(np.linalg.norm(mesh.positions(elements, points) - (1, 2, 3), axis=2) - 1).max() < tolerance


def test_mesh_is_repeatable_and_scale_free():
    small, again, large = (
        make_mesh(
            Sphere(radius=scale), [Sphere(center=(0.2 * scale, 0, 0), radius=scale / 2)], [0.4 * scale] * 2, order=1
        )
        for scale in (2.0**-10, 2.0**-10, 1.0)
    )
    assert not len(small.curved)
    assert np.array_equal(small.vertices, again.vertices)
    assert np.array_equal(small.elements, large.elements)
    assert np.allclose(small.vertices * 2**10, large.vertices)


def test_shepp_logan_skull_is_one_layer():
    outer, inner = (region.shape for region in SheppLogan(center=(0, 0, 0)).skull(Material(sound_speed=2)))
    mesh = make_mesh(Sphere(radius=1.2), [outer, inner], [0.3] * 3, order=2)
    assert_conforming(mesh)
    whole, brain = BALL * 0.69 * 0.92 * 0.81, BALL * 0.6624 * 0.874 * 0.78
    assert np.allclose(region_volumes(mesh), [BALL * 1.2**3 - whole, whole - brain, brain], rtol=2e-3)
    assert mesh.inradii.min() > 0.0276 / 4  # of the wall's least thickness


def test_thin_shells_stack_inside_a_hull():
    vectors = np.random.default_rng(0).normal(size=(200, 3))
    hull = Hull(points=vectors / np.linalg.norm(vectors, axis=1, keepdims=True) * (1, 1.2, 1.1))
    radii = np.array([0.7, 0.66, 0.61])
    mesh = make_mesh(hull, [Sphere(radius=radius) for radius in radii], [0.35] * 4, order=2)
    assert_conforming(mesh)
    assert np.allclose(region_volumes(mesh), -BALL * np.diff(np.r_[1.32, radii**3, 0]), rtol=5e-3)


def test_each_region_gets_its_own_size():
    mesh = make_mesh(Sphere(radius=1), [Sphere(radius=0.45)], [0.4, 0.17], order=1)
    assert 0.9 < (mesh.volumes[mesh.regions == 1].mean() * np.sqrt(72)) ** (1 / 3) / 0.17 < 1.15
    assert mesh.volumes[mesh.regions == 0].mean() > 3 * mesh.volumes[mesh.regions == 1].mean()


def test_crossing_spheres_are_painted_in_order_and_clipped():
    def lens(radius, distance):
        return np.pi * (4 * radius + distance) * (2 * radius - distance) ** 2 / 12

    shapes = [Sphere(center=(x, 0, 0), radius=0.45) for x in (-0.2, 0.25)]
    volumes = region_volumes(make_mesh(Sphere(radius=1), shapes, [0.28] * 3, order=2))
    assert np.allclose(volumes[1:], [BALL * 0.45**3 - lens(0.45, 0.45), BALL * 0.45**3], rtol=0.03)
    clipped = make_mesh(Sphere(radius=1), [Sphere(center=(0, 0.6, 0.8), radius=1)], [0.35] * 2, order=2)
    assert region_volumes(clipped)[1] == pytest.approx(lens(1, 1), rel=0.02)


def test_surface_keeps_its_corners():
    vertices = BOX * (0.9, 0.7, 0.8) + (0.05, -0.03, 0.02)
    box = Surface(vertices=vertices, triangles=ConvexHull(BOX).simplices)
    mesh = make_mesh(Sphere(radius=1), [box], [0.3] * 2, order=2)
    assert_conforming(mesh)
    assert region_volumes(mesh)[1] == pytest.approx(0.9 * 0.7 * 0.8, rel=0.005)
    assert np.linalg.norm(mesh.vertices - vertices[:, None], axis=2).min(axis=1).max() < 1e-12


def test_wall_of_one_voxel_stays_closed_and_the_misfit_is_reported():
    distances = np.linalg.norm(np.indices((50, 50, 50)) - 24.5, axis=0)
    ball = distances < 22
    wall = Mask(values=ball & ~ndimage.binary_erosion(ball, np.ones((3, 3, 3))), pixel=0.025)
    with pytest.warns(UserWarning, match="region 1 is too thin"):
        mesh = make_mesh(Sphere(radius=1), [wall], [0.45] * 2, order=1)
    assert not water_reaches_the_edge(mesh, (0, 0, 0))
    assert mesh.inradii.min() > 0.04 * 0.45


@pytest.mark.parametrize("thickness", [0.002, pytest.param(0.001, marks=pytest.mark.exhaustive)])
def test_thin_wall_of_voxels_keeps_its_two_surfaces(thickness):
    wall = Mask(values=(RADII < 0.013) & (0.013 - thickness < RADII), pixel=PIXEL)
    mesh = make_mesh(Sphere(radius=0.018), [wall], [0.0057] * 2, order=3)
    assert not water_reaches_the_edge(mesh, (0, 0, 0))
    assert region_volumes(mesh)[1] == pytest.approx(BALL * (0.013**3 - (0.013 - thickness) ** 3), rel=0.06)
    elements, faces = np.nonzero((mesh.regions[:, None] == 1) & (mesh.regions[mesh.neighbours // 4] == 0))
    points = np.array([np.insert(barycentric_nodes(2, 5), face, 0, axis=1) for face in faces])
    heights = np.linalg.norm(mesh.positions(elements, points), axis=2) - (0.013 - thickness / 2)
    assert np.sqrt(np.mean((np.abs(heights) - thickness / 2) ** 2)) < PIXEL / 6


@pytest.mark.parametrize("normal", [(0.8, 0.6, 0), (0.28, 0.96, 0)])
def test_fracture_stays_open(normal):
    across = normal[0] * X + normal[1] * Y
    wall = (RADII < 0.013) & (RADII > 0.009)
    gap = wall & (np.abs(across) < 0.0005) & (Z > 0.004)
    mesh = make_mesh(Sphere(radius=0.018), [Mask(values=wall & ~gap, pixel=PIXEL)], [0.0057] * 2, order=1)
    assert water_reaches_the_edge(mesh, (0, 0, 0))
    points = np.stack([X, Y, Z], axis=-1)[wall & (Z > 0.006) & (np.abs(RADII - 0.011) < 0.001)]
    offsets = np.abs(points @ normal)
    assert mesh.regions[mesh.locate(points[offsets < 0.0002])[0]].mean() < 0.15
    assert mesh.regions[mesh.locate(points[np.abs(offsets - 0.0012) < 0.0002])[0]].mean() > 0.9


@pytest.mark.exhaustive
def test_traces_through_a_thin_wall_of_voxels_match_the_series():
    water = Material(sound_speed=1500)
    bone = Material(sound_speed=2800, shear_speed=1550, density=1850)
    center = (0.0006, 0.0003, 0.0005)
    setup = pat.Setup(
        medium=water,
        regions=[pat.Region(Mask(values=(RADII < 0.013) & (RADII > 0.011), pixel=PIXEL), bone)],
        sensors=pat.Sensors.sphere(count=60, radius=0.025),
        acquisition=pat.Acquisition(sampling_rate=2e6, samples=50),
        solver=pat.Solver(max_frequency=3e5),
        sources=[pat.Gaussian(center=center, width=0.0022)],
    )
    record = {"positions": setup.sensors.positions, "sampling_rate": 2e6, "samples": 50}
    exact = shell_traces(water, bone, radii=(0.011, 0.013), centers=[center], width=0.0022, **record)
    assert np.linalg.norm(pat.simulate(setup, threads=1).pressure - exact) < 0.05 * np.linalg.norm(exact)


@pytest.mark.filterwarnings("ignore:region")
@pytest.mark.parametrize("seed", range(2))
def test_random_ellipsoids(seed):
    random = np.random.default_rng(seed)
    domain = Ellipsoid(semi_axes=random.uniform(0.8, 1.1, 3), angles=random.uniform(0, 180, 3))
    shapes = [
        Ellipsoid(
            center=random.uniform(-0.4, 0.4, 3), semi_axes=random.uniform(0.3, 0.6, 3), angles=random.uniform(0, 180, 3)
        )
        for _ in range(seed + 1)
    ]
    mesh = make_mesh(domain, shapes, [0.3] * (seed + 2), order=2)
    assert_conforming(mesh)
    assert region_volumes(mesh).sum() == pytest.approx(BALL * domain.semi_axes.prod(), rel=5e-3)
    assert dice(mesh, shapes[-1], len(shapes)) > 0.9
    assert mesh.inradii.min() > 0.06 * 0.3


@pytest.mark.filterwarnings("ignore:region")
@pytest.mark.parametrize("seed", range(2))
def test_random_masks(seed):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(20, 28, 36)), (4, 6, 8))
    mask = Mask(values=noise > np.median(noise), pixel=(0.03, 0.04, 0.05), center=(0.1, -0.05, 0))
    mesh = make_mesh(Sphere(radius=1), [mask], [0.3] * 2, order=3)
    assert_conforming(mesh)
    assert mesh.distortion().min() > 0.15
    assert dice(mesh, mask) > 0.8
    assert mesh.inradii.min() > 0.08 * 0.3


def test_vault_of_a_real_skull_stays_closed(cases):
    import h5py

    with h5py.File(cases / "formats" / "skull_mask_3d.mat") as file:
        vault = file["skull_mask"][150:] > 0
    vault[:6] = ndimage.binary_fill_holes(vault[0])  # a floor
    skull = Mask(values=vault, pixel=1e-3)
    mesh = make_mesh(Ellipsoid(semi_axes=(0.115, 0.095, 0.055)), [skull], [0.018] * 2, order=1)
    assert not water_reaches_the_edge(mesh, (0, 0, 0))
    assert dice(mesh, skull) > 0.8
    assert mesh.inradii.min() > 0.06 * 0.018


def test_lost_and_tiny_shapes_are_reported():
    with pytest.warns(UserWarning, match="region 1 is not in the mesh"):
        make_mesh(Sphere(radius=1), [Sphere(center=(3, 0, 0), radius=0.5)], [0.6] * 2, order=1)
    with pytest.warns(UserWarning, match=r"thin tetrahedron at \(.*\) may make solves \d+ times slower"):
        make_mesh(Sphere(radius=1), [Sphere(center=(0.3, 0, 0), radius=0.02)], [0.6] * 2, order=1)


def test_inverted_element_is_refused_with_its_position():
    with pytest.raises(InputError, match=r"\(0.25, 0.25, -0.25\) is flat or inverted"):
        _refuse_flat(np.array([[[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, -1.0]]]), 1)


@pytest.mark.parametrize(
    ("domain", "size", "rim", "message"),
    [
        (Mask(values=np.ones((2, 2, 2), bool), pixel=1), 1, 0, "must be a Sphere or an Ellipsoid"),
        (Ellipsoid(semi_axes=(1, 2, 3)), 1, 1, "only a Sphere can have a rim"),
        (Sphere(radius=26), 0.004, 0, "check the units"),
    ],
)
def test_bad_requests_are_refused(domain, size, rim, message):
    with pytest.raises(InputError, match=message):
        make_mesh(domain, [], [size], order=2, rim=rim)
