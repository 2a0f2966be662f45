"""The default backend: the kernel source compiled for this machine and run by a team of threads."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from solvers.kernels.packing import PackedEngine, defines
from solvers.kernels.tables import cpu_header, kernel_tables
from solvers.scheme.discretization import Discretization
from solvers.support.compiler import build_library

_TASK_BYTES = 60_000  # Enough work to dwarf the cost of claiming it, little enough to balance the threads.


class CpuEngine(PackedEngine):
    """The compiled, threaded backend. Its results do not depend on the number of threads."""

    def __init__(self, discretization: Discretization, dtype: np.dtype, threads: int) -> None:
        header, entries = cpu_header(kernel_tables(discretization.reference))
        source = Path(__file__).with_name("cpu.cpp")
        library = build_library(source, defines(discretization, dtype), headers={"tables.hpp": header})
        super().__init__(discretization, dtype, library.lanes(), entries)
        pointer, number, real = ctypes.c_void_p, ctypes.c_int, ctypes.c_double
        library.run.argtypes = pointer, pointer, number, real, real, number, number
        self._library, self._run = library, library.run
        self._threads = min(threads, library.most_threads())
        self._team = ctypes.c_void_p(self._keep(self.zeros((library.team_bytes(),))))
        self._serving = False
        self._form_team()
        self._plans: dict[tuple[bool | None, int], int] = {}

    def address(self, array: Any) -> int:
        return array.ctypes.data

    def couple(self, half: int) -> None:
        self._do(None, half, 0.0)

    def update(self, half: int, step: float, borders: bool) -> None:
        self._do(borders, half, step)

    def _do(self, borders: bool | None, half: int, step: float) -> None:
        key = borders, self.substep
        if key not in self._plans:
            self._plans[key] = self._plan(self.due_blocks(borders))
        if plan := self._plans[key]:
            self._run(self._team, plan, half, step, self.clock, self.substep, self.substeps)

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._serving:
            yield
            return
        helpers = []
        try:
            self._serving = True
            for number in range(1, self._threads):
                helper = threading.Thread(target=self._library.serve, args=(self._team, number), daemon=True)
                helper.start()
                helpers.append(helper)
            yield
        finally:
            self._library.dismiss(self._team)
            for helper in helpers:
                helper.join()
            self._form_team()
            self._serving = False

    def _form_team(self) -> None:
        self._library.form_team(self._team, ctypes.c_void_p(self.address(self.context)), self._threads)

    def _plan(self, blocks: dict[int, int]) -> int:
        """The address of a C++ ``Plan`` that gives each thread an equal part of each group; 0 if there is no work."""
        tasks, lists = [], [0]
        for thread in range(self._threads):
            for group, count in blocks.items():
                block = int(self.groups[group]["state_stride"] + self.groups[group]["constant_stride"])
                size = max(1, _TASK_BYTES // (block * self.dtype.itemsize))
                begin, end = (count * part // self._threads for part in (thread, thread + 1))
                tasks += [(group, *ends) for ends in pairwise([*range(begin, end, size), end])]
            lists.append(len(tasks))
        if not tasks:
            return 0
        return self._keep(np.array([self._keep(np.array(table, np.int32)) for table in (tasks, lists)], np.int64))
