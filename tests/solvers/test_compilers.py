"""Finding a compiler that works. Windows is imitated: only the choice of compiler and its command are checked."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from solvers.support import toolchain
from solvers.support.compiler import CompilerError, build_library

REAL = shutil.which("g++") or shutil.which("clang++")
pytestmark = pytest.mark.skipif(REAL is None or os.name != "posix", reason="needs g++ or clang++, and a shell")
WORKING = f'PATH="{os.environ["PATH"]}" exec {REAL} "$@"'


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a shell script alone on the path; each call to it adds its name to the file "calls"."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATRECON_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    (tmp_path / "answer.cpp").write_text('extern "C" int answer() { return ANSWER; }')

    def script(name, body, first_line="#!/bin/sh"):
        (tmp_path / name).write_text(f"{first_line}\necho {name} >> calls\n{body}\n")
        (tmp_path / name).chmod(0o755)

    return script


@pytest.mark.parametrize(
    "stub",
    [("echo 'no developer tools were found' >&2; exit 1",), ("exit 0",), ("", "#!/no/such/shell")],
    ids=["fails", "writes nothing", "does not start"],
)
def test_the_next_compiler_is_tried_and_the_cache_calls_none(stub, install, tmp_path):
    install("g++", *stub)
    install("clang++", WORKING)
    assert build_library(tmp_path / "answer.cpp", {"ANSWER": 42}).answer() == 42
    (tmp_path / "calls").unlink()
    assert build_library(tmp_path / "answer.cpp", {"ANSWER": 42}).answer() == 42
    assert not (tmp_path / "calls").exists()


def test_every_failure_is_named(install, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ziglang", None)
    install("g++", "echo first cause >&2; exit 1")
    install("c++", "echo second cause >&2; exit 1")
    with pytest.raises(CompilerError, match=r"g\+\+ .*first cause; c\+\+ .*second cause.*pip install ziglang"):
        build_library(tmp_path / "answer.cpp", {})


def test_threads_build_each_library_once(install, tmp_path):
    install("g++", WORKING)
    wanted = [1, 2] * 4
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda n: build_library(tmp_path / "answer.cpp", {"ANSWER": n}).answer(), wanted))
    assert found == wanted
    assert (tmp_path / "calls").read_text().split() == ["g++"] * 2


def test_ziglang_comes_last_but_on_windows_first(install, monkeypatch):
    pytest.importorskip("ziglang")
    install("g++", WORKING)
    assert [compiler.name for compiler in toolchain.compilers()] == ["g++", "ziglang"]
    monkeypatch.setattr("platform.system", lambda: "Windows")
    assert [compiler.name for compiler in toolchain.compilers()] == ["ziglang", "g++"]


@pytest.mark.parametrize(
    ("line", "program", "arguments"),
    [
        (r"C:\llvm\bin\clang++.exe -IC:\new", r"C:\llvm\bin\clang++.exe", (r"-IC:\new",)),
        (r'"C:\Program Files\zig.exe" c++', r"C:\Program Files\zig.exe", ("c++",)),
        (r"C:\Program Files\clang++.exe", r"C:\Program Files\clang++.exe", ()),
    ],
)
def test_windows_keeps_the_backslashes_in_cxx(line, program, arguments, install, tmp_path, monkeypatch):
    install(program, "")
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setenv("CXX", line)
    assert [compiler.command for compiler in toolchain.compilers()] == [(str(tmp_path / program), *arguments)]
