import struct

import meshio
import numpy as np
import pytest

from patrecon.files import describe_file, read_mesh, read_surface

CORNERS = np.array([[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 1.0]])
GMSH_EDGES = [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)]
SQUARE = [[0, 0, 0], [2, 0, 0], [2, 1, 0], [0, 1, 0], [9, 9, 9]]


def write_gmsh(path, nodes, elements):
    """Version 2.2 text, from elements given as (Gmsh type, physical tag, node numbers from 0)."""
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes)]
    lines += [f"{n} {x} {y} {z}" for n, (x, y, z) in enumerate(nodes, 1)]
    lines += ["$EndNodes", "$Elements", len(elements)]
    for n, (kind, tag, numbers) in enumerate(elements, 1):
        lines.append(f"{n} {kind} 2 {tag} 1 " + " ".join(str(number + 1) for number in numbers))
    path.write_text("\n".join(map(str, [*lines, "$EndElements", ""])))
    return path


def test_physical_tags_become_regions(tmp_path):
    path = write_gmsh(tmp_path / "a.MSH", SQUARE, [(1, 3, [0, 1]), (2, 7, [0, 1, 2]), (2, 1, [3, 2, 0])])
    mesh = read_mesh(path, dimension=2)
    assert mesh.vertices.shape == (4, 2)
    assert mesh.regions[mesh.locate([[1.5, 0.2], [0.3, 0.8]])[0]].tolist() == [7, 1]
    assert "physical tags: 1, 7" in describe_file(path)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dimension", [2, 3])
def test_second_order_elements_follow_their_nodes(dimension, seed, tmp_path):
    def bend(points):
        return points + 0.03 * np.roll(points, 1, axis=-1) ** 2

    corners = CORNERS[: dimension + 1, :dimension]
    middles = [(corners[a] + corners[b]) / 2 for a, b in GMSH_EDGES[: 3 * (dimension - 1)]]
    nodes = np.pad(bend(np.vstack([corners, middles])), ((0, 0), (0, 3 - dimension)))
    random = np.random.default_rng(seed)
    numbers = random.permutation(len(nodes))
    mesh = read_mesh(write_gmsh(tmp_path / "a.msh", nodes[numbers.argsort()], [({2: 9, 3: 11}[dimension], 1, numbers)]))
    weights = random.dirichlet(np.ones(dimension + 1), 5)
    expected = bend(weights @ corners[numbers[: dimension + 1].argsort()])
    np.testing.assert_allclose(mesh.positions(np.array([0]), weights)[0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("nodes", "elements", "cause"),
    [
        (SQUARE, [(3, 1, [0, 1, 2, 3])], "type quad"),
        (SQUARE, [(4, 1, [0, 1, 2, 4])], "3D mesh, but the setup is 2D"),
        (SQUARE, [(2, 1, [0, 1, 4])], "outside the x-y plane"),
        (SQUARE, [(2, 1, [0, 1, 2]), (2, 2, [0, 1, 2])], "one physical group"),
        (SQUARE * 2, [(2, 1, [0, 1, 2]), (2, 2, [5, 7, 8])], "not joined"),
        ([*CORNERS[:3], [1, 2.5, 0], [1, 1.5, 0], [0, 1.5, 0]], [(9, 1, range(6))], "is inverted"),
    ],
)
def test_unusable_meshes_are_refused(nodes, elements, cause, tmp_path, refusal):
    assert cause in refusal(read_mesh, write_gmsh(tmp_path / "a.msh", nodes, elements), dimension=2)


def test_damaged_gmsh_files_are_refused(tmp_path, refusal):
    path = write_gmsh(tmp_path / "a.msh", SQUARE, [(2, 7, [0, 1, 2])])
    whole = path.read_text()
    path.write_text(whole[:-20])
    assert "truncated" in refusal(read_mesh, path)
    path.write_text(whole.replace("$Nodes\n5", "$Nodes\n5000000000000"))
    assert "limit" in refusal(read_mesh, path)


@pytest.mark.parametrize("binary", [False, True])
def test_stl_surfaces(binary, tmp_path, refusal):
    path = tmp_path / "a.STL"
    meshio.stl.write(path, meshio.Mesh(CORNERS, {"triangle": [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]}), binary)
    assert read_surface(path).contains(np.array([[0.2, 2.0, 0.1], [2.0, 0.2, 0.1]])).tolist() == [True, False]
    path.write_bytes(path.read_bytes()[:-30])
    assert "truncated" in refusal(read_surface, path)


def test_a_unit_brings_a_mesh_to_metres(tmp_path):
    path = write_gmsh(tmp_path / "a.msh", [[0, 0, 0], [20, 0, 0], [0, 30, 0]], [(2, 1, [0, 1, 2])])
    assert read_mesh(path, unit="mm").volumes == pytest.approx([3e-4])


def write_version_4(path, groups, *, binary):
    """Version 4.1, with one triangle in each surface. `groups` holds the physical tags of each."""

    def packed(codes, *values):
        return struct.pack(f"={codes}", *values) if binary else " ".join(map(str, values)).encode() + b"\n"

    count = len(groups)
    entities = packed("4Q", 1, 0, count, 0) + packed("i3dQ", 1, 0, 0, 0, 0)
    elements = packed("4Q", count + 1, count + 1, 1, count + 1) + packed("3iQ", 0, 1, 15, 1) + packed("2Q", 1, 1)
    for number, tags in enumerate(groups, 1):
        entities += packed(f"i6dQ{len(tags)}iQi", number, *[0] * 6, len(tags), *tags, 1, -1)
        elements += packed("3iQ", 2, number, 2, 1) + packed("4Q", number + 1, 1, number + 1, number + 2)
    points = [(0, 0, 0), *((1, y, 0) for y in range(count + 1))]
    nodes = packed("4Q", 1, len(points), 1, len(points)) + packed("3iQ", 2, 1, 0, len(points))
    nodes += packed(f"{len(points)}Q", *range(1, len(points) + 1)) + b"".join(packed("3d", *xyz) for xyz in points)
    heading = b"4.1 1 8\n" + packed("i", 1) if binary else b"4.1 0 8"
    sections = {b"MeshFormat": heading, b"Entities": entities, b"Nodes": nodes, b"Elements": elements}
    path.write_bytes(b"".join(b"$%s\n%s\n$End%s\n" % (name, body, name) for name, body in sections.items()))
    return path


@pytest.mark.parametrize("binary", [False, True])
def test_version_4_keeps_every_physical_group(binary, tmp_path, refusal):
    def regions(*groups):
        mesh = read_mesh(write_version_4(tmp_path / "a.msh", groups, binary=binary))
        return mesh.regions[mesh.centroids[:, 1].argsort()].tolist()

    assert regions([], [-2], [5]) == [0, 2, 5]  # As with Mesh.SaveAll.
    with pytest.warns(UserWarning, match="group 1 contains others"):
        assert regions([1], [1, 2], [3, 1]) == [1, 2, 3]
    assert "groups 1, 2 overlap" in refusal(regions, [1], [1, 2], [2])
