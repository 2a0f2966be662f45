"""Small problems that exercise everything, for comparing one way of computing them with another."""

import itertools

import numpy as np

import patrecon
from patrecon.scanner import operators_of
from solvers import BoundaryData, MatchedLayer, Material, Mesh, PointForce, Snapshots, WaveSolver, set_fields
from solvers.scheme.kinds import Kind
from solvers.signals.probe import Probe


def box(counts):
    """Vertices and simplices of a grid of unit cells, each cut along its diagonal."""
    numbers = np.arange(np.prod(np.add(counts, 1))).reshape(np.add(counts, 1))
    corners, strides = numbers[(slice(-1),) * len(counts)].ravel(), np.array(numbers.strides) // numbers.itemsize
    elements = [corners[:, None] + np.cumsum([0, *path]) for path in itertools.permutations(strides)]
    return np.argwhere(numbers >= 0).astype(float), np.vstack(elements)


def mixture(dimension, order, **options):
    """A solver with every kind of element, scattered at random, whose last slab along x is a matched layer."""
    counts, rng = {2: (12, 9), 3: (4, 3, 2)}[dimension], np.random.default_rng(1)
    vertices, elements = box(counts)
    grid = vertices.copy()
    vertices += rng.uniform(-0.1, 0.1, vertices.shape) * (np.arange(dimension) > 0)
    layered = vertices[elements, 0].max(axis=1) == counts[0]
    regions = np.where(layered, 4 * (np.arange(len(elements)) % 2), rng.permutation(len(elements)) % 10)
    # Bending the slabs into shells puts the layer's inner face on a circle.
    center = np.r_[-20.0, np.zeros(dimension - 1)]
    rays = np.c_[np.full(len(vertices), 20.0), vertices[:, 1:]]
    vertices = center + (20 + vertices[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def ripple(points):
        return 1 + 0.2 * np.sin(points.sum(axis=1))

    stiffness = np.diag(np.linspace(4, 1, 3 * dimension - 3)) + 0.3
    oscillating = {"attenuation": 1e10, "shear_attenuation": 2e10, "attenuation_power": 2, "reference_frequency": 1}
    materials = [
        Material(sound_speed=1.0, density=1.0),
        Material(sound_speed=ripple, density=1.3),
        Material(sound_speed=1.9, shear_speed=0.9, density=1.8),
        Material(sound_speed=2.1, shear_speed=ripple, density=ripple),
        Material(sound_speed=1.0, density=1.1, attenuation=2e4, attenuation_power=1.0, reference_frequency=1.0),
        Material(sound_speed=ripple, density=1.3, attenuation=lambda x: 1e4 * ripple(2 * x), reference_frequency=1.0),
        Material(sound_speed=1.9, shear_speed=0.9, density=1.8, **oscillating),
        Material(sound_speed=2.1, shear_speed=ripple, density=1.5, **oscillating),
        Material(stiffness=stiffness, density=1.4),
        Material(stiffness=lambda x: ripple(x)[:, None, None] * stiffness, density=1.4),
    ]
    centroids = grid[elements].mean(axis=1)
    solver = WaveSolver(
        Mesh(vertices, elements, regions),
        materials,
        order=order,
        boundary="free",
        layer=MatchedLayer(center=center, radius=19.0 + counts[0]),
        element_orders=np.maximum(1, order - (rng.random(len(elements)) < 0.2)),
        max_frequency=1.0,
        substeps=np.select([centroids[:, 1] > counts[1] - 0.7, centroids[:, 1] > counts[1] - 1.5], [4, 2], 1),
        damping=rng.choice([0, 30.0], len(elements)),
        free_faces=rng.random(elements.shape) < 0.2,
        **options,
    )
    assert len(np.unique(solver.stepper.discretization.kinds % Kind.SUBCYCLED)) == 12
    assert solver.stepper.discretization.losses[6].mechanisms.is_resonant
    solver.time_step = 0.02 / order**2
    return solver


def driven_fields(solver):
    """Velocity, stress and probed pressure after a few steps with initial fields, boundary data and a force."""
    mesh = solver.mesh
    set_fields(solver, pressure=lambda x: np.cos(x.sum(axis=1)), solid_velocity=np.sin, fluid_velocity=np.cos)
    drivers = [
        BoundaryData(solver, fluid=lambda x, t: np.sin(x[:, 1] + t), solid=lambda x, t: np.cos(x - t)),
        PointForce(
            solver, position=mesh.centroids[mesh.regions == 3][0], force=np.ones(mesh.dimension), wavelet=np.cos
        ),
    ]
    closes = np.where(mesh.centroids[:, 1] < 1, 2, 6) + np.arange(len(mesh)) % 2
    solver.stepper.use_windows(np.c_[np.full(len(mesh), -1), closes])
    solver.advance(8, drivers=drivers)
    points = np.average(mesh.vertices[mesh.elements], axis=1, weights=np.arange(1, mesh.dimension + 2))
    fields = Snapshots(solver, points)()
    return {"velocity": fields.velocity, "stress": fields.stress, "probe": Probe(solver, points).values()}


def scan(dimension, order, precision):
    """A lump of bone off the centre of a closed array, on a grid that is not square."""
    center = (-0.004, 0.002, 0.001)[:dimension]
    bone = (patrecon.Circle if dimension == 2 else patrecon.Sphere)(center=center, radius=0.004)
    layout = patrecon.Sensors.ring if dimension == 2 else patrecon.Sensors.sphere
    return patrecon.Setup(
        medium=Material(sound_speed=1500),
        regions=[patrecon.Region(bone, Material(sound_speed=2800, shear_speed=1550, density=1850))],
        sensors=layout(count=24 * dimension, radius=0.012),
        acquisition=patrecon.Acquisition(sampling_rate=1e6, samples=12),
        solver=patrecon.Solver(max_frequency=2e5, order=order, element_size=0.003 * dimension, precision=precision),
        image=patrecon.Grid(
            x=(-0.002, 0.006), y=(-0.004, 0.002), z=(-0.002, 0.002) if dimension == 3 else None, pixel=0.001
        ),
    )


def patch(dimension, order, precision):
    """A distant arc or cap of sensors over a lossy skull, given as a mask, of which the record sees only a part."""
    radius = np.linalg.norm(1e-3 * (np.indices((70,) * dimension) - 34.5), axis=0)
    skull = patrecon.Mask(values=(radius > 0.024) & (radius < 0.031), pixel=1e-3)
    offsets = np.random.default_rng(3).uniform(-0.01, 0.01, (6, dimension - 1))
    ranges = [(-0.002, 0.002)] * (dimension - 1) + [(0.016, 0.02)]
    return patrecon.Setup(
        medium=Material(sound_speed=1500),
        regions=[patrecon.Region(skull, patrecon.named_material("cortical-bone"))],
        sensors=patrecon.Sensors(np.c_[offsets, np.full(6, 0.07)]),
        acquisition=patrecon.Acquisition(sampling_rate=1e6, samples=10, start_time=2.8e-5),
        solver=patrecon.Solver(max_frequency=2e5, order=order, precision=precision),
        image=patrecon.Grid(**dict(zip("xyz", ranges, strict=False)), pixel=0.002),
    )


def operators(setup, backend):
    """F, its transpose and, round closed sensors, R, applied to seeded noise."""
    scanner, rng = patrecon.Scanner(setup, backend=backend, threads=1), np.random.default_rng(2)
    traces, image = map(rng.standard_normal, scanner.forward.shape)
    found = {"F": scanner.forward @ image, "transpose": scanner.forward.rmatvec(traces)}
    if operators_of(scanner).scene.is_closed:
        return found | {"R": scanner.reverse @ traces}
    assert "what the record can see, and a Kirchhoff integral" in operators_of(scanner).propagation.describe()
    return found


def assert_same(found, expected, precision):
    for name, values in expected.items():
        tolerance = {"float32": 5e-5, "float64": 1e-11}[precision]
        assert np.linalg.norm(found[name] - values) < tolerance * np.linalg.norm(values), name
