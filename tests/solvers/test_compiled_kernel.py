import ctypes
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import phantoms
from solvers import MatchedLayer, Material, Snapshots, WaveSolver, set_fields
from solvers.scheme.kinds import Kind
from solvers.support.compiler import CompilerError, build_library, cache_folder
from tests.devices.scenes import assert_same, driven_fields, mixture


def wavefield(dimension, order, precision, *, steps=12, **options):
    """A few steps of a rough field on a curved mesh with a matched layer."""
    center = np.zeros(dimension)
    ball = phantoms.Circle if dimension == 2 else phantoms.Sphere
    radius, size = (4.5, 1.0) if dimension == 2 else (4.0, 1.3)
    mesh = phantoms.make_mesh(
        ball(center=center, radius=radius), [ball(center=center, radius=2.4)], [size] * 2, order=2, rim=1
    )
    bone = Material(sound_speed=2.0, shear_speed=1.1, density=lambda x: 1.8 + 0.1 * np.maximum(x[:, 0], 0))
    solver = WaveSolver(
        mesh,
        [Material(sound_speed=1.0, density=1.0), bone],
        order=order,
        layer=MatchedLayer(center=center, radius=radius),
        element_orders=np.maximum(order - (np.arange(len(mesh)) % 7 == 0), 1),
        precision=precision,
        **options,
    )
    kinds = {group.kind for group in solver.stepper.discretization.groups}
    assert kinds >= {Kind.FLUID, Kind.VARYING, Kind.LAYER, Kind.SOLID | Kind.VARYING}
    solver.time_step = 0.3 * mesh.inradii.min() / order**2
    set_fields(solver, pressure=lambda x: np.cos(3 * x.sum(axis=1)), fluid_velocity=np.sin, solid_velocity=np.cos)
    solver.advance(steps)
    fields = Snapshots(solver, mesh.centroids)()
    return np.c_[fields.velocity, fields.stress.reshape(len(mesh), -1)]


def assert_matches_numpy(dimension, order, precision):
    compiled, expected = (wavefield(dimension, order, precision, backend=name) for name in ("cpu", "numpy"))
    np.testing.assert_allclose(compiled, expected, rtol=0, atol=2e-5 if precision == "float32" else 1e-12)


@pytest.mark.filterwarnings("error:.*NumPy")
@pytest.mark.parametrize("build", [(2, 6, "float32"), (2, 3, "float64"), (3, 2, "float64")], ids=str)
def test_kernel_matches_numpy(build):
    assert_matches_numpy(*build)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("error:.*NumPy")
@pytest.mark.parametrize(
    "build",
    [(2, 1, "float32"), (2, 2, "float64"), (2, 4, "float32"), (2, 5, "float32"), (2, 7, "float64"), (2, 8, "float32")]
    + [(3, order, "float32") for order in (1, 4, 6)],
    ids=str,
)
def test_other_orders_match_numpy(build):
    assert_matches_numpy(*build)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("error:.*NumPy")
@pytest.mark.parametrize(
    ("compiler", "flags"),
    [("clang++", None), ("g++", ""), ("g++", "-mavx2 -mfma"), (f"{sys.executable} -m ziglang cc", None)],
)
def test_other_compilers_and_instruction_sets(monkeypatch, compiler, flags):
    if "ziglang" in compiler:
        pytest.importorskip("ziglang")
    if not shutil.which(compiler.split()[0]) or (flags and os.uname().machine != "x86_64"):
        pytest.skip(f"{compiler} {flags or ''} cannot run here")
    monkeypatch.setenv("CXX", compiler)
    if flags is not None:
        monkeypatch.setenv("PATRECON_CXXFLAGS", flags)
    assert_matches_numpy(2, 3, "float32")


@pytest.mark.filterwarnings("error:.*NumPy")
@pytest.mark.parametrize("build", [(2, 3, "float64"), (2, 6, "float32"), (3, 2, "float64")], ids=str)
def test_every_kind_of_element_matches_numpy(build):
    dimension, order, precision = build
    found, expected = (
        driven_fields(mixture(dimension, order, precision=precision, backend=name)) for name in ("cpu", "numpy")
    )
    assert_same(found, expected, precision)


def test_threads_do_not_change_a_bit():
    one, three = (wavefield(2, 6, "float32", steps=100, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_denormals_work_again_after_a_run():
    wavefield(2, 6, "float32", steps=1)
    assert np.float32(1e-38) / np.float32(100) > 0


def test_no_compiler_falls_back_with_advice(monkeypatch):
    expected = wavefield(2, 3, "float64", steps=2, backend="numpy")
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.warns(UserWarning, match="install g\\+\\+.*NumPy"):
        np.testing.assert_array_equal(wavefield(2, 3, "float64", steps=2), expected)


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("PATRECON_CACHE", str(tmp_path / "cache"))
    (tmp_path / "answer.hpp").write_text("constexpr int BASE = 40;")
    (tmp_path / "answer.cpp").write_text('#include "answer.hpp"\nextern "C" int answer() { return BASE + EXTRA; }')
    return tmp_path / "answer.cpp"


def test_cache_follows_defines_and_headers(source):
    assert build_library(source, {"EXTRA": 2}).answer() == 42
    assert build_library(source, {"EXTRA": 3}).answer() == 43
    source.with_suffix(".hpp").write_text("constexpr int BASE = 0;")
    assert build_library(source, {"EXTRA": 2}).answer() == 2
    with pytest.raises(CompilerError, match="EXTRA"):
        build_library(source, {})


def test_cache_is_private(source):
    folder = cache_folder()
    assert folder == source.parent / "cache" and folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert cache_folder() != folder and cache_folder().stat().st_mode & 0o777 == 0o700


def test_concurrent_first_runs_and_a_damaged_library(source):
    script = (
        f"from solvers.support.compiler import *; print(build_library(Path({str(source)!r}), {{'EXTRA': 2}}).answer())"
    )

    def launch():
        return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)

    assert [run.communicate()[0] for run in [launch() for _ in range(4)]] == ["42\n"] * 4
    (library,) = cache_folder().iterdir()
    library.write_bytes(b"not a library")
    assert launch().communicate()[0] == "42\n"
    assert ctypes.CDLL(str(library)).answer() == 42
