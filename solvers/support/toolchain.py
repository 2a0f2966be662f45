"""The C++ compilers of this machine, and how to call them."""

import importlib.util
import os
import platform
import shlex
import shutil
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple


class CompilerError(RuntimeError):
    """There is no C++ compiler, or it failed."""


class Compiler(NamedTuple):
    """A compiler's name in messages, its command, and when it was installed."""

    name: str
    command: tuple[str, ...]
    modified: float


def compilers() -> list[Compiler]:
    """The one that ``CXX`` names, or else all that are installed, in the order in which to try them."""
    if chosen := os.environ.get("CXX", "").strip():
        words = [chosen] if shutil.which(chosen) else _words(chosen)  # A path may hold spaces.
        if (named := _program(*words)) is None:
            raise CompilerError(f"CXX names {words[0]}, which is not a program here")
        return [named]
    system = [_program(name) for name in ("g++", "clang++", "c++")]
    # MinGW's g++ does not align the stack for AVX, and its libraries need DLLs that Python does not look for.
    ordered = [_ziglang(), *system] if _is_windows() else [*system, _ziglang()]
    if found := [compiler for compiler in ordered if compiler]:
        return found
    raise CompilerError("no C++ compiler was found: install g++ or clang++, or run `pip install ziglang`")


def flags() -> list[str]:
    """The options for a shared library, with ``PATRECON_CXXFLAGS`` or else this machine's instruction set."""
    native = "-mcpu=native" if platform.machine().lower() in ("arm64", "aarch64", "ppc64le") else "-march=native"
    common = ["-O2", "-std=c++17", "-shared", "-fPIC", "-ffp-contract=fast", "-fno-exceptions", "-fno-rtti"]
    # GCC's scheduler shuffles the kernels' loads and prefetches, which costs a tenth. Clang ignores the option.
    return [*common, "-fno-schedule-insns2", *_words(os.environ.get("PATRECON_CXXFLAGS", native))]


def library_suffix() -> str:
    """The extension of a shared library."""
    return ".dll" if _is_windows() else ".so"


@cache
def processor() -> str:
    """What tells this machine's instruction set from that of others that share the home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return platform.machine() + platform.processor()
    return str(sorted({line for line in lines if line.startswith(("flags", "Features", "model name", "CPU part"))}))


def _is_windows() -> bool:
    return platform.system() == "Windows"


def _words(line: str) -> list[str]:
    """A command line's words. On Windows a backslash separates folders, and escapes nothing."""
    try:
        return shlex.split(line.replace("\\", "\\\\") if _is_windows() else line)
    except ValueError as error:
        raise CompilerError(f"CXX or PATRECON_CXXFLAGS cannot be split into words ({error}): {line}") from None


def _program(name: str, *arguments: str) -> Compiler | None:
    path = shutil.which(name)
    return Compiler(" ".join([name, *arguments]), (path, *arguments), os.stat(path).st_mtime) if path else None


def _ziglang() -> Compiler | None:
    package = importlib.util.find_spec("ziglang")
    if package is None or package.origin is None:
        return None
    return Compiler("ziglang", (sys.executable, "-m", "ziglang", "cc"), os.stat(package.origin).st_mtime)
