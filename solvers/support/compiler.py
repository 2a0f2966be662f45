"""Compiling C++ on first use, for the machine at hand, into a cache that is private to the user."""

import atexit
import ctypes
import hashlib
import importlib.util
import logging
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from functools import cache
from pathlib import Path


class CompilerError(RuntimeError):
    """There is no C++ compiler, or it failed."""


def build_library(
    source: Path, defines: Mapping[str, object], *, headers: Mapping[str, str] | None = None
) -> ctypes.CDLL:
    """Load ``source`` as a shared library, compiling it unless the cache has it.

    ``headers`` are generated files, by name, that the source may include. The environment variable ``CXX`` picks the
    compiler, and ``PATRECON_CXXFLAGS`` replaces the flags that pick the instruction set.
    """
    compiler = _find_compiler()
    native = "-mcpu=native" if platform.machine().lower() in ("arm64", "aarch64", "ppc64le") else "-march=native"
    flags = ["-O2", "-std=c++17", "-shared", "-fPIC", "-ffp-contract=fast", "-fno-exceptions", "-fno-rtti"]
    flags += shlex.split(os.environ.get("PATRECON_CXXFLAGS", native))
    flags += [f"-D{name}={value}" for name, value in defines.items()]
    identity = [compiler, os.stat(compiler[0]).st_mtime, flags, _processor(), _with_includes(source), headers]
    library = cache_folder() / f"{source.stem}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:24]}.so"
    if library.exists():
        try:
            return ctypes.CDLL(str(library))
        except OSError:  # Damaged: build it again.
            pass
    unkept = "" if library.parent == _private_folder() else "; to keep them, set PATRECON_CACHE to a folder of your own"
    logging.getLogger("patrecon").info("Compiling kernels for this machine%s", unkept)
    # Each process builds in its own folder and renames, so first runs that overlap cannot see half a library.
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        for name, text in (headers or {}).items():
            Path(folder, name).write_text(text)
        built = Path(folder, library.name)
        command = [*compiler, *flags, f"-I{folder}", str(source), "-o", str(built)]
        environment = {"ZIG_GLOBAL_CACHE_DIR": str(library.parent / "zig"), **os.environ}
        result = subprocess.run(command, capture_output=True, text=True, env=environment)
        if result.returncode:
            errors = [line for line in result.stderr.splitlines() if "error" in line] or [result.stderr.strip()]
            raise CompilerError(f"{compiler[-1]} could not compile {source.name}: {errors[0]}")
        built.replace(library)
    try:
        return ctypes.CDLL(str(library))
    except OSError as error:
        raise CompilerError(
            f"the compiled kernel does not load ({error}): set PATRECON_CACHE to another folder"
        ) from error


def cache_folder() -> Path:
    """``PATRECON_CACHE`` or ``~/.cache/patrecon``; a temporary folder if that is not both writable and private."""
    return _private_folder() or _temporary_folder()


def _private_folder() -> Path | None:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("PATRECON_CACHE") or Path(base, "patrecon"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    private = os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)
    return folder if private and os.access(folder, os.W_OK) else None


def _with_includes(source: Path) -> list[str]:
    """The text of a source file and of the neighbours that it includes."""
    text = source.read_text()
    included = [source.parent / name for name in re.findall(r'^#include "(.+)"', text, re.MULTILINE)]
    return [text, *(part for path in included if path.exists() for part in _with_includes(path))]


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="patrecon-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _find_compiler() -> list[str]:
    chosen = shlex.split(os.environ.get("CXX", ""))
    for command in [chosen] if chosen else [["g++"], ["clang++"], ["c++"]]:
        if path := shutil.which(command[0]):
            return [path, *command[1:]]
    if chosen:
        raise CompilerError(f"CXX names {chosen[0]}, which is not a program here")
    if importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc"]
    raise CompilerError("no C++ compiler was found: install g++ or clang++, or run `pip install ziglang`")


@cache
def _processor() -> str:
    """What tells this machine's instruction set from that of others that share the home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return platform.machine() + platform.processor()
    return str(sorted({line for line in lines if line.startswith(("flags", "Features", "model name", "CPU part"))}))
