"""Running the mesher for a scanner: once for all processes, with its progress shown and its result kept on disk."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from patrecon.scanner.domains import store
from patrecon.scanner.domains.anatomy import Anatomy
from patrecon.support import progress
from patrecon.support.durations import duration
from phantoms.meshing.reporting import reporting_to
from phantoms.shape import Shape
from solvers.geometry.mesh import Mesh
from solvers.parallel.processes import Processes

_SECONDS = 1.5e-4  # To make one tetrahedron: half of that round smooth shapes, and twice round a mask.
_LONG = 30.0  # Seconds.


def mesh_of(
    anatomy: Anatomy, shape: Shape, sizes: np.ndarray, *, order: int, rim: int, count: float, processes: Processes
) -> Mesh:
    """`Anatomy.mesh`, of about ``count`` elements."""
    if shape.dimension == 2:
        with _showing_progress():
            return anatomy.mesh(shape, sizes, order=order, rim=rim)

    def make() -> store.Arrays:
        if count * _SECONDS > _LONG:
            message = "Meshing about %s elements will take about %s"
            logging.getLogger("patrecon").info(message, f"{float(f'{count:.1g}'):,.0f}", duration(count * _SECONDS))
        with _showing_progress():
            mesh = anatomy.mesh(shape, sizes, order=order, rim=rim)
        return {name: getattr(mesh, name) for name in ("vertices", "elements", "regions", "curved", "nodes")}

    key = store.fingerprint("mesh", shape, anatomy.shapes, sizes, order, rim)
    processes.require_same("shapes or sizes of elements", key)
    return Mesh(**processes.from_first(lambda: store.prepared(key, make)))


@contextmanager
def _showing_progress() -> Iterator[None]:
    """The mesher's stage, and a clock that runs on through a long one."""
    finished = threading.Event()
    with progress.bar(1, "Meshing") as bar:
        bar.bar_format = "{desc}, {elapsed} gone"

        def tick() -> None:
            while not finished.wait(0.5):
                bar.update(0)

        bar.miniters = 0
        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            with reporting_to(lambda stage: bar.set_description_str(f"Meshing: {stage}", refresh=False)):
                yield
        finally:
            finished.set()
            clock.join()
