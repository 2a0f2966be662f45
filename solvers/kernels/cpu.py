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
        library.run.argtypes = ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_double, ctypes.c_double
        self._library, self._run = library, library.run
        self._threads = min(threads, library.most_threads())
        self._team = ctypes.c_void_p(self._keep(self.zeros((library.team_bytes(),))))
        self._serving = False
        self._form_team()
        groups = discretization.groups
        self._updates = [
            self._plan([i for i, g in enumerate(groups) if g.borders == borders]) for borders in (False, True)
        ]
        self._coupling = self._plan([len(groups)])

    def address(self, array: Any) -> int:
        return array.ctypes.data

    def couple(self, half: int) -> None:
        if self._coupling:
            self._run(self._team, self._coupling, half, 0.0, 0.0)

    def update(self, half: int, step: float, borders: bool) -> None:
        if self._updates[borders]:
            self._run(self._team, self._updates[borders], half, step, self.clock)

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

    def _plan(self, groups: list[int]) -> int:
        """The address of a C++ ``Plan`` that gives each thread an equal part of each group; 0 if there is no work."""
        tasks, lists = [], [0]
        for thread in range(self._threads):
            for group in groups:
                block = int(self.groups[group]["state_stride"] + self.groups[group]["constant_stride"])
                size = max(1, _TASK_BYTES // (block * self.dtype.itemsize))
                begin, end = (self.counts[group] * part // self._threads for part in (thread, thread + 1))
                tasks += [(group, *ends) for ends in pairwise([*range(begin, end, size), end])]
            lists.append(len(tasks))
        if not tasks:
            return 0
        return self._keep(np.array([self._keep(np.array(table, np.int32)) for table in (tasks, lists)], np.int64))
