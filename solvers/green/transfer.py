"""Between points and sensors in a uniform fluid, shared among threads and processes."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from solvers.green.radial import Envelope, Plan, RadialTransform
from solvers.green.shells import CHUNK, Shells
from solvers.parallel.processes import Processes

Progress = Callable[[int], object]  # Told how many more sensors have been done.

_BLOCK = 16  # sensors that a thread takes at a time
_BLOCKS_GATHERED = 8  # blocks whose profiles are held at once
_PART = 32 * CHUNK  # points that a thread takes at a time


class Transfer:
    """The traces that points send to sensors through a Green's function, and the exact transpose.

    The result does not depend on the number of threads. Each process takes some of the sensors, and gets all results.
    Values should be of order one, for single precision's sake.

    Args:
        plan: The record, the band and the fluid.
        envelope: Of the Green's function.
        points: ``(n, d)`` in metres.
        sensors: ``(sensors, parts, d)``, with ``weights`` (parts,) for the sum that each sensor takes.
        dtype: Of the arithmetic.
        compiled: False for NumPy.
    """

    def __init__(
        self,
        plan: Plan,
        envelope: Envelope,
        points: np.ndarray,
        sensors: np.ndarray,
        weights: np.ndarray,
        *,
        dtype: np.dtype,
        compiled: bool = True,
        threads: int = 1,
        processes: Processes | None = None,
    ) -> None:
        self._shells = Shells(
            points, sensors, weights, spacing=plan.spacing, farthest=plan.farthest, dtype=dtype, compiled=compiled
        )
        self._radial = RadialTransform(plan, envelope, self._shells.radii, dtype)
        self._shape = len(sensors), len(plan.times)
        self._count = len(points)
        self._threads = threads
        self._processes = processes or Processes()
        self.sensors = np.arange(self._processes.rank, len(sensors), self._processes.size)  # those of this process
        self._blocks = [self.sensors[first : first + _BLOCK] for first in range(0, len(self.sensors), _BLOCK)]

    def apply(self, strengths: np.ndarray, progress: Progress = int) -> np.ndarray:
        """From ``strengths`` (n,) to ``traces[sensor, sample]``."""
        strengths = self._shells.padded(strengths)
        traces = np.zeros(self._shape)

        def record(block: np.ndarray) -> None:
            traces[block] = self._radial.apply(self._shells.scatter(strengths, block))
            progress(len(block))

        self._map(record, self._blocks)
        return self._processes.sum(traces)

    def transpose(self, traces: np.ndarray, progress: Progress = int, areas: np.ndarray | None = None) -> np.ndarray:
        """From ``traces[sensor, sample]`` to the points. Vectors ``areas`` weigh the terms, as in `Shells.gather`."""
        totals = self._shells.padded(np.zeros(self._count))
        parts = [slice(first, first + _PART) for first in range(0, len(totals), _PART)]

        def profile(block: np.ndarray) -> np.ndarray:
            return self._shells.profiles(self._radial.transpose(traces[block]))

        for first in range(0, len(self._blocks), _BLOCKS_GATHERED):
            blocks = self._blocks[first : first + _BLOCKS_GATHERED]
            profiles = np.vstack(self._map(profile, blocks))
            self._map(partial(self._shells.gather, profiles, np.concatenate(blocks), totals, areas=areas), parts)
            progress(len(profiles))
        return self._processes.sum(totals[: self._count].astype(np.float64))

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self._threads == 1:
            return list(map(function, items))
        pool = ThreadPoolExecutor(self._threads)
        try:
            with threadpool_limits(1):  # The matrix products are small, and their own threads would fight these.
                return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)  # so that Ctrl-C waits for the running items alone
