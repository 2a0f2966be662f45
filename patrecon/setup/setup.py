"""Everything that is known about a scan before its traces are read."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from patrecon.records.coordinates import fit_dimension
from patrecon.records.data import Data
from patrecon.setup.description import describe
from patrecon.setup.grid import Grid
from patrecon.setup.sensors import Sensors
from patrecon.setup.settings import Acquisition, Solver
from phantoms.pixels import PixelMap
from phantoms.shape import Region
from solvers.geometry.mesh import Mesh
from solvers.scheme.media import PROPERTIES, DefaultDensity, Material
from solvers.support.choices import HIGHEST_ORDER
from solvers.support.errors import InputError
from solvers.support.validation import assign

if TYPE_CHECKING:
    from patrecon.records.traces import Traces

Source = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Origin:
    """The file that a setup was read from, its text, and every file that it names."""

    path: Path
    text: str
    files: tuple[Path, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup:
    """A scan: the object, the sensors and the wanted image. Vary one with `dataclasses.replace`.

    Args:
        medium: The background fluid.
        regions: Shapes of other materials, painted in order.
        sensors: Taken from the data if None.
        acquisition: The time axis of the traces.
        data: How traces are read from a file and cleaned.
        sources: Functions from points ``(n, d)`` in metres to initial pressure ``(n,)``; they are summed.
            A reconstruction uses them only to report its error.
        solver: The accuracy of the wave solver.
        image: The pixels to reconstruct.
        mesh: A mesh made elsewhere, in place of `regions`.
        mesh_materials: The material of each tag of that mesh, from 1. Other tags are background.
    """

    medium: Material
    regions: Sequence[Region] = ()
    sensors: Sensors | None = None
    acquisition: Acquisition = field(default_factory=Acquisition)
    data: Data = field(default_factory=Data)
    sources: Sequence[Source] = ()
    solver: Solver = field(default_factory=Solver)
    image: Grid | None = None
    mesh: Mesh | None = None
    mesh_materials: Mapping[int, Material] = field(default_factory=dict)
    # Not an argument, so that `replace` drops a text that no longer describes the setup.
    _origin: Origin | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        self._check_types()
        assign(self, regions=tuple(self.regions), sources=tuple(self.sources), mesh_materials=dict(self.mesh_materials))
        if self.medium.is_solid:
            raise InputError("the medium must be a fluid; put solids in regions")
        self._check_mesh()
        dimensions = self._dimensions()
        if len(set(dimensions.values())) > 1:
            flat, solid = (next(name for name, d in dimensions.items() if d == wanted) for wanted in (2, 3))
            raise InputError(f"2D and 3D are mixed: 2 coordinates in {flat}, but 3 in {solid}")
        if dimensions and (self.solver.order or 1) > (highest := HIGHEST_ORDER[self.dimension]):
            raise InputError(f"order must be at most {highest} in {self.dimension}D, not {self.solver.order}")

    def _check_types(self) -> None:
        kinds: dict[str, type] = {"medium": Material, "acquisition": Acquisition, "data": Data, "solver": Solver}
        optional = {"sensors": Sensors, "image": Grid, "mesh": Mesh}
        kinds |= {name: kind for name, kind in optional.items() if getattr(self, name) is not None}
        for name, kind in kinds.items():
            if not isinstance(given := getattr(self, name), kind):
                raise InputError(f"{name} must be given as {kind.__name__}(...), not {type(given).__name__}")
        if not isinstance(self.regions, Sequence) or not all(isinstance(item, Region) for item in self.regions):
            raise InputError("regions must be a list of Region(shape, material)")
        if not isinstance(self.sources, Sequence) or not all(map(callable, self.sources)):
            raise InputError("sources must be a list of functions of points, such as PixelMap(values=, pixel=)")

    def _check_mesh(self) -> None:
        if self.mesh is None:
            if self.mesh_materials:
                raise InputError("mesh_materials needs a mesh")
            return
        if self.regions:
            raise InputError(
                "a mesh made elsewhere fixes the geometry: give its tags materials, and remove the regions"
            )
        tags = [tag for tag in np.unique(self.mesh.regions).tolist() if tag]
        for tag, material in self.mesh_materials.items():
            if not isinstance(material, Material):
                raise InputError(f"mesh_materials must give each tag a Material, not {type(material).__name__}")
            if tag not in tags:
                raise InputError(f"the mesh has no tag {tag!r}; its physical tags are {tags}")

    def _dimensions(self) -> dict[str, int]:
        parts = {"the image": self.image, "the sensors": self.sensors, "the mesh": self.mesh}
        found = {name: part.dimension for name, part in parts.items() if part is not None}
        for number, region in enumerate(self.regions, 1):
            found[f"region {number}"] = region.shape.dimension
        for material in (self.medium, *(region.material for region in self.regions), *self.mesh_materials.values()):
            for name in PROPERTIES:
                if isinstance(given := getattr(material, name, None), PixelMap):
                    found[f"a {given.values.ndim}D map of {name}"] = given.values.ndim
        for number, source in enumerate(self.sources, 1):
            if hasattr(source, "bounds"):
                found[f"source {number}"] = len(source.bounds()[0])
        return found

    @property
    def dimension(self) -> int:
        """2 or 3."""
        for dimension in self._dimensions().values():
            return dimension
        raise InputError("the setup has neither sensors nor an image; add [sensors] or [image]")

    @property
    def text(self) -> str:
        """The setup file's text, or a description of a setup made in Python. Outputs record it."""
        return describe(self) if self._origin is None else self._origin.text

    @property
    def materials(self) -> list[Material]:
        """The material of each region number: the medium is 0, then the regions in order or the mesh's tags."""
        given = [region.material for region in self.regions]
        if self.mesh is not None:
            given = [self.mesh_materials.get(tag) for tag in range(1, self.mesh.regions.max() + 1)]
        return [self.medium, *map(self._completed, given)]

    def _completed(self, material: Material | None) -> Material:
        if material is not None and isinstance(material.density, DefaultDensity):
            return replace(material, density=self.medium.density)
        return material or self.medium

    @property
    def is_uniform(self) -> bool:
        """Whether one fluid, all of whose properties are constants, fills all of space. It may be lossy."""
        return all(other.is_uniform and not other.is_solid for other in self.materials) and (
            len(set(map(_constants, self.materials))) == 1
        )

    def region_of(self, points: np.ndarray) -> np.ndarray:
        """The index ``(n,)`` into `materials` at points ``(n, d)`` in metres."""
        if self.mesh is not None:
            elements, _ = self.mesh.locate(points)
            return np.where(elements < 0, 0, self.mesh.regions[elements])
        numbers = np.zeros(len(points), int)
        for number, region in enumerate(self.regions, 1):
            numbers[region.shape.contains(points)] = number
        return numbers

    def initial_pressure(self, points: np.ndarray) -> np.ndarray:
        """The sum ``(n,)`` of the sources at points ``(n, d)`` in metres."""
        total = np.zeros(len(points))
        for number, source in enumerate(self.sources, 1):
            values = np.asarray(source(points))
            if values.shape != total.shape or not np.isfinite(values).all():
                raise InputError(f"source {number} must give one finite value for each row of an array of points")
            total += values
        return total

    def completed_by(self, traces: Traces) -> Setup:
        """This setup with the length of `traces`, and their positions and timing where it has none of its own."""
        count, samples = traces.pressure.shape
        sensors = self.sensors or self._sensors_from(traces)
        if len(sensors) != count:
            transposed = len(sensors) == samples
            mend = 'is time first? Set axes = ["time", "sensor"] in [data]' if transposed else "correct [sensors]"
            raise InputError(f"the setup has {len(sensors)} sensors, but the data have {count} channels: {mend}")
        _warn_if_moved(sensors, traces.positions)
        # Complex data were read at the setup's rate, and made real at a higher one. The result describes real traces.
        is_remodulated = self.data.carrier_frequency is not None and traces.sampling_rate is not None
        data = replace(self.data, carrier_frequency=None) if is_remodulated else self.data
        own_rate = None if is_remodulated else self.acquisition.sampling_rate
        rate = _own_or_recorded("sampling_rate", own_rate, traces.sampling_rate)
        if rate is None:
            raise InputError("neither the setup nor the data give a sampling rate; set sampling_rate in [acquisition]")
        start = _own_or_recorded("start_time", self.acquisition.start_time, traces.start_time)
        if self.acquisition.start_time is None and not start:
            start = None
        acquisition = Acquisition(sampling_rate=rate, samples=samples, start_time=start)
        if sensors is self.sensors and acquisition == self.acquisition:
            return self
        return with_origin(replace(self, sensors=sensors, acquisition=acquisition, data=data), self._origin)

    def _sensors_from(self, traces: Traces) -> Sensors:
        if traces.positions is None:
            raise InputError(
                "neither the setup nor the data say where the sensors are; add [sensors] to the setup, with a layout "
                'or with positions = "FILE:NAME"'
            )
        dimension = next(iter(self._dimensions().values()), traces.positions.shape[1])
        positions = fit_dimension(traces.positions, dimension, "the data file")
        return Sensors(positions, impulse_response=traces.impulse_response)


def _constants(fluid: Material) -> tuple[object, ...]:
    """All that decides how a uniform fluid carries sound. Without loss, the constants of its law do not."""
    names = [item.name for item in fields(fluid)] if fluid.is_lossy else PROPERTIES
    return tuple(getattr(fluid, name) for name in names)


def in_solid(setup: Setup, points: np.ndarray) -> np.ndarray:
    """Whether each of the points ``(n, d)`` lies in a solid."""
    solid = np.array([material.is_solid for material in setup.materials])
    return solid[setup.region_of(points)] if solid.any() else np.zeros(len(points), bool)


def with_origin(setup: Setup, origin: Origin | None) -> Setup:
    """Record where a setup that has just been made came from, and return it."""
    vars(setup)["_origin"] = origin
    return setup


def origin_of(setup: Setup) -> Origin | None:
    """The file that a setup was read from, if any."""
    return setup._origin


def _warn_if_moved(sensors: Sensors, recorded: np.ndarray | None) -> None:
    if recorded is None:
        return
    try:
        shift = np.abs(fit_dimension(recorded, sensors.dimension, "the data file") - sensors.positions).max()
    except InputError:  # They cannot be compared.
        return
    if shift > 1e-4 * np.abs(sensors.positions).max():
        warnings.warn(
            f"the setup's sensors are up to {shift:.3g} m from those in the data; using the setup's", stacklevel=3
        )


def _own_or_recorded(name: str, own: float | None, recorded: float | None) -> float | None:
    if own is not None and recorded is not None and not np.isclose(own, recorded, rtol=1e-6, atol=0):
        warnings.warn(f"{name} is {own:g} in the setup but {recorded:g} in the data; using the setup's", stacklevel=3)
    return recorded if own is None else own
