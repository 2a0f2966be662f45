"""Compiling C++ on first use, for the machine at hand, into a cache that is private to the user."""

import atexit
import ctypes
import hashlib
import logging
import os
import re
import shutil
import subprocess
import tempfile
import threading
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from solvers.support import toolchain
from solvers.support.toolchain import CompilerError as CompilerError

_first_use = threading.Lock()  # `functools.cache` alone lets two threads both make the first call.
_building: dict[str, threading.Lock] = {}  # So that threads build different libraries at once, but each only once.


def build_library(
    source: Path, defines: Mapping[str, object], *, headers: Mapping[str, str] | None = None
) -> ctypes.CDLL:
    """Load ``source`` as a shared library, compiling it unless the cache has it. Threads may call this at once.

    ``headers`` are generated files, by name, that the source may include. Each of the machine's compilers is tried in
    turn, unless the environment variable ``CXX`` picks one. ``PATRECON_CXXFLAGS`` replaces the flags that pick the
    instruction set.
    """
    flags = toolchain.flags() + [f"-D{name}={value}" for name, value in defines.items()]
    content = _digest(flags, toolchain.processor(), _with_includes(source), headers)
    folder, suffix = cache_folder(), toolchain.library_suffix()
    libraries = {
        compiler: folder / f"{source.stem}-{_digest(compiler, content)}{suffix}" for compiler in toolchain.compilers()
    }
    with _building.setdefault(content, threading.Lock()):
        for library in filter(Path.exists, libraries.values()):
            with suppress(OSError):  # Damaged: build it again.
                return ctypes.CDLL(str(library))
        with _first_use:
            _announce(folder)
        failures = []
        for compiler, library in libraries.items():
            try:
                _compile(compiler, flags, source, headers or {}, library)
                return _load(library)
            except CompilerError as error:
                failures.append(f"{compiler.name} {error}")
    has_others = not os.environ.get("CXX") and all(compiler.name != "ziglang" for compiler in libraries)
    raise CompilerError("; ".join(failures) + "; `pip install ziglang` gives another compiler" * has_others)


def library_beside(module: str, defines: Mapping[str, object], job: str) -> ctypes.CDLL | None:
    """The ``.cpp`` twin of the file ``module``; or None, with a warning that NumPy will do its ``job``."""
    try:
        return build_library(Path(module).with_suffix(".cpp"), defines)
    except CompilerError as error:
        warnings.warn(f"{job} with NumPy, which is slower, because {error}", stacklevel=3)
        return None


def cache_folder() -> Path:
    """``PATRECON_CACHE`` or ``~/.cache/patrecon``; a temporary folder if that is not both writable and private."""
    with _first_use:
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
    text = source.read_text(encoding="utf-8")
    included = [source.parent / name for name in re.findall(r'^#include "(.+)"', text, re.MULTILINE)]
    return [text, *(part for path in included if path.exists() for part in _with_includes(path))]


@cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="patrecon-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def _announce(folder: Path) -> None:
    advice = "" if folder == _private_folder() else "; to keep them, set PATRECON_CACHE to a folder of your own"
    logging.getLogger("patrecon").info("Compiling kernels for this machine%s", advice)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _compile(
    compiler: toolchain.Compiler, flags: list[str], source: Path, headers: Mapping[str, str], library: Path
) -> None:
    """Build in a folder of its own and rename, so that first runs that overlap cannot see half a library."""
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        for name, text in headers.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        built = Path(folder, library.name)
        command = [*compiler.command, *flags, f"-I{folder}", str(source), "-o", str(built)]
        environment = {"ZIG_GLOBAL_CACHE_DIR": str(library.parent / "zig"), **os.environ}
        try:
            result = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", env=environment
            )
        except OSError as error:
            raise CompilerError(f"does not start: {error.strerror}") from None
        if result.returncode or not built.exists():
            errors = [line for line in result.stderr.splitlines() if "error" in line]
            cause = errors[0] if errors else " ".join(result.stderr.split()) or "it wrote no library"
            raise CompilerError(f"could not compile {source.name}: {cause}")
        with suppress(PermissionError):  # Windows keeps the copy that another process has just built and loaded.
            built.replace(library)


def _load(library: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(library))
    except OSError as error:
        raise CompilerError(
            f"made a library that does not load ({error}): set PATRECON_CACHE to another folder"
        ) from None
