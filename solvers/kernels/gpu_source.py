"""The text that NVRTC compiles for one dimension, order and precision."""

import re
from pathlib import Path

import numpy as np

from solvers.geometry.reference import Reference
from solvers.kernels.records import HALVES, ROUTINES
from solvers.kernels.tables import Tables, common_header, kernel_tables

OPTIONS = ("--std=c++17",)

# By routine, then by half.
KERNELS = [tuple(f"{routine}_{half}" for half in sorted(HALVES, key=HALVES.__getitem__)) for routine in ROUTINES]


def gpu_source(reference: Reference, defines: dict[str, object]) -> tuple[str, np.ndarray]:
    """``gpu.cu`` with its headers written in, because CuPy's cache looks at the text alone, and the matrix entries."""
    header, entries = _header(kernel_tables(reference))
    included: set[str] = set()

    def expand(name: str) -> str:
        if name in included:
            return ""
        included.add(name)
        text = header if name == "tables.hpp" else Path(__file__).with_name(name).read_text()
        return re.sub(r'#include "(.+)"', lambda match: expand(match[1]), text.replace("#pragma once", ""))

    return "".join(f"#define {name} {value}\n" for name, value in defines.items()) + expand("gpu.cu"), entries


def _header(tables: Tables) -> tuple[str, np.ndarray]:
    """``tables.hpp`` for the GPU, where the sparse matrices lie one below another as compressed rows."""
    lines, entries = common_header(tables)
    lines.append(f"constexpr int SPARSE_ENTRIES = {len(entries)};")
    first_rows, runs = [0], [0]
    columns: list[int] = []
    for matrix, split in tables.sparse.values():
        first_rows.append(first_rows[-1] + len(matrix))
        for row in matrix:
            for run in (row[:split], row[split:]):
                columns += np.flatnonzero(run).tolist()
                entries += run[run != 0].tolist()
                runs.append(len(columns))
    lines += [
        f"constexpr int first_row(int matrix) {{ int rows[] = {_braced(first_rows)}; return rows[matrix]; }}",
        f"__device__ const int SPARSE_RUNS[] = {_braced(runs)};",
        f"__device__ const unsigned short SPARSE_COLUMNS[] = {_braced(columns)};",
    ]
    return "\n".join(lines) + "\n", np.array(entries)


def _braced(numbers: list[int]) -> str:
    return "{" + ", ".join(map(str, numbers)) + "}"
