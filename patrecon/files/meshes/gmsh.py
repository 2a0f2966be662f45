"""Gmsh's .msh files, through meshio.

In version 4.1, meshio keeps only an entity's first physical group, and fails if some entities have none. So the
section that lists them is read here, and hidden from it.
"""

from __future__ import annotations

import re
import struct
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.files.access.guards import FileWarning, check_size, listing, mesh_bytes, reading
from solvers.support.errors import InputError

Groups = dict[int, set[int]]  # The physical tags of each entity of one dimension.


def read_gmsh(file: Path) -> Any:
    """meshio's mesh. Its cell data "gmsh:physical" give the highest-dimensional elements their tag, or 0."""
    with reading(file, "Gmsh file"):
        import meshio

        content = mesh_bytes(file)
        version, is_binary = _checked_heading(file, content)
        section = re.search(rb"^\$Entities\r?\n(.*?)\$EndEntities\r?\n", content, re.DOTALL | re.MULTILINE)
        if version != b"4.1" or section is None:
            return _warned_if_untagged(file, content, meshio.gmsh.read(file))
        groups = _physical_groups(_reader(section[1], is_binary))
        with tempfile.TemporaryDirectory() as folder:  # meshio reads only real files.
            (rest := Path(folder, "rest.msh")).write_bytes(content[: section.start()] + content[section.end() :])
            try:
                stored = meshio.gmsh.read(rest)
            except meshio.ReadError as error:
                if "parametric" in str(error):
                    raise InputError(f"{file} has parametric nodes: save it with Mesh.SaveParametric = 0") from None
                raise
    dimension = max((block.dim for block in stored.cells), default=0)
    tags = _tag_of_entities(file, groups[dimension])
    stored.cell_data["gmsh:physical"] = [
        np.full(len(entities), tags.get(int(entities[0]), 0) if len(entities) else 0)
        for entities in stored.cell_data.get("gmsh:geometrical", [])
    ]
    return stored


def _checked_heading(file: Path, content: bytes) -> tuple[bytes, bool]:
    """The version and whether the file is binary, once it is known to be whole and of a sensible size."""
    heading = re.search(rb"\$MeshFormat\s+(\d\S*) ([01])", content[:65536])
    if heading is None or b"$EndElements" not in content:
        raise InputError(f"{file} is not a whole Gmsh .msh file: it is truncated or mislabelled; export it again")
    version, is_binary = heading[1], heading[2] == b"1"
    if version == b"4" or version[:1] not in b"24":
        raise InputError(f"{file} has version {version.decode()} of the format: set Mesh.MshFileVersion to 4.1 or 2.2")
    if b"\n$PartitionedEntities" in content:
        raise InputError(f"{file} holds a partitioned mesh: save it before partitioning")
    for section in re.finditer(rb"\n\$(?:Nodes|Elements)\r?\n", content):
        line = content[section.end() : section.end() + 100]
        is_packed = is_binary and version.startswith(b"4")
        counts = struct.unpack_from("4Q", line) if is_packed else map(int, line.splitlines()[0].split())
        check_size((max(counts), 4), file)
    return version, is_binary


def _warned_if_untagged(file: Path, content: bytes, stored: Any) -> Any:
    if b"$PhysicalNames" in content and not any(tags.any() for tags in stored.cell_data.get("gmsh:physical", [])):
        warnings.warn(
            f"{file} names physical groups, but no element is in one, as when version 2.2 is saved with "
            "Mesh.SaveAll; switch that off, or save version 4.1",
            FileWarning,
            stacklevel=2,
        )
    return stored


def _reader(section: bytes, is_binary: bool) -> Callable[[str, int], list[Any]]:
    """A function that takes the next so many values of a `struct` type from a section."""
    words = [] if is_binary else section.split()
    position = 0

    def take(code: str, count: int) -> list[Any]:
        nonlocal position
        start = position
        position += count * (struct.calcsize(code) if is_binary else 1)
        if position > len(section if is_binary else words):
            raise EOFError("the list of entities ends early")
        if is_binary:
            return list(struct.unpack_from(f"{count}{code}", section, start))
        return list(map(float if code == "d" else int, words[start:position]))

    return take


def _physical_groups(take: Callable[[str, int], list[Any]]) -> list[Groups]:
    """Those of the points, curves, surfaces and volumes. A tag's sign gives only an orientation."""
    groups: list[Groups] = [{}, {}, {}, {}]
    for dimension, count in enumerate(take("Q", 4)):
        for _ in range(count):
            (entity,) = take("i", 1)
            take("d", 6 if dimension else 3)  # its bounding box or its place
            groups[dimension][entity] = set(map(abs, take("i", take("Q", 1)[0])))
            if dimension:
                take("i", take("Q", 1)[0])  # its boundary
    return groups


def _tag_of_entities(file: Path, groups: Groups) -> dict[int, int]:
    """One tag for each entity that has any: of several groups, the one that lies inside all the others."""
    members: Groups = {}
    for entity, tags in groups.items():
        for tag in tags:
            members.setdefault(tag, set()).add(entity)
    chosen = {entity: min(tags, key=lambda tag: len(members[tag])) for entity, tags in groups.items() if tags}
    outer: set[int] = set()
    for entity, tag in chosen.items():
        others = groups[entity] - {tag}
        if not all(members[tag] < members[other] for other in others):
            raise InputError(
                f"{file}: the physical groups {listing([str(tag) for tag in sorted(groups[entity])])} overlap in "
                f"entity {entity}, so its material is unclear: put each surface or volume in one physical group only"
            )
        outer |= others
    if outer:
        warnings.warn(
            f"{file}: physical group {listing([str(tag) for tag in sorted(outer)])} contains others, and an element "
            "takes the tag of the innermost",
            stacklevel=2,
        )
    return chosen
