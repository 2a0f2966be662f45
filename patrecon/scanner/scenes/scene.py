"""A setup as every propagation sees it: one model's materials, the band, and the sensors and pixels in use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np

from patrecon.scanner.scenes.band import choose_max_frequency
from patrecon.scanner.scenes.enclosure import encloses, enclosure
from patrecon.scanner.scenes.memory import pixel_bytes, require_memory
from patrecon.setup import Grid, Sensors, Setup
from patrecon.setup.air import in_air
from patrecon.setup.responses import impulse_span
from patrecon.setup.setup import in_solid
from solvers.parallel.processes import Processes
from solvers.scheme.media import Material
from solvers.support.errors import InputError

_SAMPLE_BYTES = 40  # Five copies in double precision.

Pose = Callable[[np.ndarray], np.ndarray]  # A rigid motion of points (n, d).


@dataclass(frozen=True, eq=False)
class Scene:
    """A setup with the options of a run.

    Attributes:
        processes: Those that share each solve.
        pose: From the grid's coordinates to those of the regions and sensors, if they differ.
        clearance: How far, in metres, sensors and pixels may later be moved without leaving the mesh.
        frequency: In place of the setup's ``max_frequency``.
    """

    setup: Setup
    model: str = "coupled"
    backend: str = "cpu"
    threads: int | None = None
    processes: Processes = field(default_factory=Processes)
    pose: Pose | None = None
    clearance: float = 0.0
    frequency: float | None = None

    @property
    def sensors(self) -> Sensors:
        if self.setup.sensors is None:
            raise InputError("there are no sensors; add [sensors], or use setup.completed_by(traces)")
        return self.setup.sensors

    @property
    def grid(self) -> Grid:
        if self.setup.image is None:
            raise InputError("there are no pixels; add [image] with x, y and pixel")
        return self.setup.image

    @property
    def positions(self) -> np.ndarray:
        """Of the live sensors, ``(n, d)``."""
        return self.sensors.positions[self.sensors.live]

    @property
    def times(self) -> np.ndarray:
        return self.setup.acquisition.times

    @property
    def trace_shape(self) -> tuple[int, int]:
        """With the dead channels."""
        return len(self.sensors), len(self.times)

    @property
    def delays(self) -> tuple[float, float] | None:
        """The first and the last time of the sensors' impulse response, in seconds, if it has a phase."""
        table = self.sensors.impulse_response
        return None if table is None else impulse_span(table)

    @cached_property
    def materials(self) -> list[Material]:
        """For each region number, in this model."""
        return [m.without_shear() if self.model == "acoustic" else m for m in self.setup.materials]

    @cached_property
    def max_frequency(self) -> float:
        """In Hz. The low-pass begins here."""
        return self.frequency or choose_max_frequency(self.setup, self.sensors)

    @cached_property
    def is_closed(self) -> bool:
        """Whether the live sensors form a closed curve or surface."""
        return encloses(self.positions)

    def check_traces(self) -> None:
        """Refuse more traces than the machine could hold."""
        mend = "lower samples in [acquisition] or count in [sensors]"
        require_memory(prod(self.trace_shape), 0, _SAMPLE_BYTES, what="samples of all the sensors", mend=mend)

    def placed(self, points: np.ndarray) -> np.ndarray:
        """Points ``(n, d)`` of the grid, in the coordinates of the regions and sensors."""
        return points if self.pose is None else self.pose(points)

    @cached_property
    def support(self) -> np.ndarray:
        """The pixels ([z,] y, x) in the grid's support, in fluid and inside closed sensors, for either model."""
        grid = self.grid
        mend = "raise pixel or narrow the ranges in [image]"
        require_memory(prod(grid.shape), *pixel_bytes(self.setup, 0), what="pixels", mend=mend)
        points = grid.points
        inside = np.ones(len(points), bool) if grid.support is None else grid.support.contains(points)
        points = self.placed(points)
        if self.is_closed:
            inside[inside] = enclosure(self.positions).contains(points[inside])
        inside[inside] = ~in_solid(self.setup, points[inside])
        inside[inside] = ~in_air(self.setup, points[inside])
        if not inside.any():
            raise InputError("no pixel lies in fluid, inside the support and inside the sensors: move [image]")
        inside.flags.writeable = False
        return inside.reshape(grid.shape)

    @property
    def pixels(self) -> np.ndarray:
        """Where the pixels of the support are placed, ``(n, d)``."""
        return self.placed(self.grid.points[self.support.ravel()])
