"""Meshes and steps kept on disk."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import patrecon as pr
from patrecon.scanner.domains import store
from patrecon.scanner.domains.anatomy import Anatomy
from solvers.support.errors import InputError


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(store, "SLOW", 0.0)
    monkeypatch.delenv("PATRECON_MESH_CACHE_MB", raising=False)
    return tmp_path / "meshes"


class Counter:
    calls = 0

    def __call__(self):
        self.calls += 1
        return {"values": np.arange(50_000.0)}


def test_a_mesh_is_made_once_for_the_same_shapes(monkeypatch):
    meshes, original = [], Anatomy.mesh
    monkeypatch.setattr(Anatomy, "mesh", lambda *a, **k: meshes.append(original(*a, **k)) or meshes[-1])
    setup = pr.Setup(
        medium=pr.Material(sound_speed=1500),
        regions=[pr.Region(pr.Sphere(radius=0.005), pr.Material(sound_speed=1600))],
        sensors=pr.Sensors.sphere(count=50, radius=0.012),
        acquisition=pr.Acquisition(sampling_rate=1e6, samples=12),
        solver=pr.Solver(max_frequency=2e5),
    )
    first, again = pr.Scanner(setup).mesh, pr.Scanner(setup).mesh
    assert len(meshes) == 1
    assert all(np.array_equal(getattr(first, name), getattr(again, name)) for name in ("elements", "nodes", "regions"))
    moved = replace(setup.regions[0], shape=pr.Sphere(center=(1e-9, 0, 0), radius=0.005))
    assert len(pr.Scanner(replace(setup, regions=[moved])).mesh) and len(meshes) == 2


def test_the_key_sees_one_voxel_and_refuses_functions():
    values = np.ones((30, 30, 30), bool)
    key = store.fingerprint(pr.Mask(values=values, pixel=1e-3))
    assert key == store.fingerprint(pr.Mask(values=values.copy(), pixel=1e-3))
    values[15, 15, 15] = False
    assert key != store.fingerprint(pr.Mask(values=values, pixel=1e-3))
    assert store.fingerprint([1], [2, 3]) != store.fingerprint([1, 2], [3])
    assert store.fingerprint(pr.Material(sound_speed=lambda x: 1500 + x[:, 0])) is None


def test_other_code_makes_it_anew(monkeypatch):
    make = Counter()
    store.prepared("key", make)
    monkeypatch.setattr(store, "_code", lambda: "another release")
    store.prepared("key", make)
    assert make.calls == 2


@pytest.mark.parametrize("damage", ["bit", "end", "empty", "swapped"])
def test_a_damaged_entry_is_never_used(folder, damage):
    make = Counter()
    store.prepared("key", make)
    (path,) = folder.iterdir()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    store.prepared("other", lambda: {"values": np.zeros(3)})
    (other,) = set(folder.iterdir()) - {path}
    versions = {"bit": content, "end": path.read_bytes()[:-40], "empty": b"", "swapped": other.read_bytes()}
    path.write_bytes(versions[damage])
    for _ in range(2):
        assert np.array_equal(store.prepared("key", make)["values"], np.arange(50_000.0))
    assert make.calls == 2


def test_the_meshers_warnings_come_again():
    def make():
        warnings.warn("region 2 is not in the mesh", stacklevel=1)
        return {"values": np.zeros(1)}

    for prepare in make, None:
        with pytest.warns(UserWarning, match="region 2"):
            store.prepared("key", prepare)


def test_the_folder_has_a_limit_which_may_be_zero(folder, monkeypatch):
    make = Counter()
    monkeypatch.setenv("PATRECON_MESH_CACHE_MB", "1")
    for key in "abcd":
        store.prepared(key, make)
    assert len(list(folder.iterdir())) == 2
    monkeypatch.setenv("PATRECON_MESH_CACHE_MB", "0")
    store.prepared("d", make)
    assert make.calls == 5
    monkeypatch.setenv("PATRECON_MESH_CACHE_MB", "lots")
    with pytest.raises(InputError, match="PATRECON_MESH_CACHE_MB"):
        store.prepared("d", make)
