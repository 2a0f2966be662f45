"""The sensors: where they are, how large, and which frequencies they hear."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patrecon.records.limits import MOST_SENSORS
from patrecon.setup import layouts, responses
from patrecon.setup.layouts import Array
from phantoms.star import spiral
from solvers.support.errors import InputError
from solvers.support.validation import (
    assign,
    frozen_array,
    require_count,
    require_finite,
    require_positive,
    require_vector,
)


class ElementOptions(TypedDict, total=False):
    """The options of `Sensors` that every layout takes."""

    width: float
    center_frequency: float | None
    bandwidth: float | None
    frequency_response: ArrayLike | None
    impulse_response: ArrayLike | None
    dead: Sequence[int]


@dataclass(frozen=True, eq=False, init=False)
class Sensors:
    """Pressure sensors. Row i of every array of traces belongs to sensor i.

    The layouts, such as `ring`, take lengths in metres and the options below but `facing`.

    Args:
        positions: Centres in metres, shape (n, 2) or (n, 3), in any order.
        width: Size of an element in metres: a segment in 2D, a disc's diameter in 3D. It
            records the mean pressure over its face. Zero is a point.
        facing: Normal of the elements, shape (d,) or (n, d). By default, the normal of the
            curve or surface through the positions.
        center_frequency: Peak of a Gaussian, zero-phase frequency response, in Hz.
        bandwidth: Its full width at half the peak amplitude, in Hz.
        frequency_response: A table instead: rows of (Hz, gain), interpolated linearly, with
            no gain outside it.
        impulse_response: A measured response instead, with its phase: rows of (seconds, weight) at even
            steps. A sensor records the sum of the pressure delayed by each time and multiplied by its weight.
        dead: Numbers, from 0, of channels to leave out.
    """

    positions: Array
    width: float
    facing: Array | None
    center_frequency: float | None
    bandwidth: float | None
    frequency_response: Array | None
    dead: tuple[int, ...]
    impulse_response: Array | None = None

    def __init__(
        self,
        positions: ArrayLike,
        *,
        width: float = 0.0,
        facing: ArrayLike | None = None,
        center_frequency: float | None = None,
        bandwidth: float | None = None,
        frequency_response: ArrayLike | None = None,
        impulse_response: ArrayLike | None = None,
        dead: Sequence[int] = (),
    ) -> None:
        centres = frozen_array("positions", positions)
        if centres.ndim != 2 or centres.shape[1] not in (2, 3) or not len(centres):
            turned = " (transpose it)" if centres.ndim == 2 and len(centres) in (2, 3) else ""
            raise InputError(
                f"positions has shape {centres.shape}; give one row of 2 or 3 coordinates for each sensor{turned}"
            )
        _sensor_count("positions", len(centres))
        others = (center_frequency, bandwidth, frequency_response)
        if impulse_response is not None and any(other is not None for other in others):
            raise InputError("give impulse_response alone, without center_frequency, bandwidth or frequency_response")
        responses.check_gaussian(center_frequency, bandwidth, has_table=frequency_response is not None)
        assign(
            self,
            positions=centres,
            width=require_positive("width", width) if width else 0.0,
            facing=None if facing is None else _unit_vectors(facing, centres.shape),
            center_frequency=center_frequency,
            bandwidth=bandwidth,
            frequency_response=None if frequency_response is None else responses.gain_table(frequency_response),
            dead=_channels(dead, len(centres)),
        )
        if impulse_response is not None:
            assign(self, impulse_response=responses.impulse_table(impulse_response))

    @classmethod
    def ring(
        cls,
        *,
        count: int,
        radius: float,
        center: ArrayLike = (0, 0),
        start_angle: float = 0.0,
        clockwise: bool = False,
        **options: Unpack[ElementOptions],
    ) -> Sensors:
        """Return a circle of `radius` metres about `center` (2,), starting at `start_angle` degrees from +x."""
        steps = np.arange(_sensor_count("count", count)) * (-360 if clockwise else 360) / count
        angles = require_finite("start_angle", start_angle) + steps
        return cls._around(center, radius, layouts.unit_circle(angles), options)

    @classmethod
    def arc(
        cls,
        *,
        count: int,
        radius: float,
        span: float,
        center: ArrayLike = (0, 0),
        start_angle: float = 0.0,
        clockwise: bool = False,
        **options: Unpack[ElementOptions],
    ) -> Sensors:
        """Return part of a `ring`, `span` degrees from the first sensor to the last."""
        if require_positive("span", span) >= 360:
            raise InputError(f"span must be under 360 degrees, not {span:g}; or use a ring")
        if span <= 2 * np.pi:
            warnings.warn(f"the arc spans only {span:g} degrees; angles are in degrees, not radians", stacklevel=2)
        steps = np.linspace(0, -span if clockwise else span, _sensor_count("count", count, 2))
        angles = require_finite("start_angle", start_angle) + steps
        return cls._around(center, radius, layouts.unit_circle(angles), options)

    @classmethod
    def line(cls, *, count: int, start: ArrayLike, end: ArrayLike, **options: Unpack[ElementOptions]) -> Sensors:
        """Return a straight 2D array from the first sensor at `start` to the last at `end` (m)."""
        first, last = require_vector("start", start, 2), require_vector("end", end, 2)
        if (first == last).all():
            raise InputError("start and end are the same point")
        positions = np.linspace(first, last, _sensor_count("count", count, 2))
        return cls(positions, facing=(last - first)[::-1] * [-1, 1], **options)

    @classmethod
    def sphere(
        cls,
        *,
        count: int,
        radius: float,
        center: ArrayLike = (0, 0, 0),
        **options: Unpack[ElementOptions],
    ) -> Sensors:
        """Return sensors spread evenly over a sphere of `radius` metres about `center` (3,), from -z to +z."""
        directions = spiral(_sensor_count("count", count)) * [1, 1, -1]
        return cls._around(center, radius, directions, options)

    @classmethod
    def hemisphere(
        cls,
        *,
        count: int,
        radius: float,
        center: ArrayLike = (0, 0, 0),
        upper: bool = False,
        **options: Unpack[ElementOptions],
    ) -> Sensors:
        """Return a bowl below `center` (m), or with `upper` a helmet above it, pole first."""
        directions = spiral(2 * _sensor_count("count", count))[:count] * [1, 1, -1]
        return cls._around(center, radius, -directions if upper else directions, options)

    @classmethod
    def cylinder(
        cls,
        *,
        count: int,
        rings: int,
        radius: float,
        height: float,
        center: ArrayLike = (0, 0, 0),
        **options: Unpack[ElementOptions],
    ) -> Sensors:
        """Return `rings` rings of `count` sensors each, stacked over `height` (m), lowest first."""
        half = require_positive("height", height) / 2
        _sensor_count("count times rings", require_count("count", count) * require_count("rings", rings, 2))
        levels = np.linspace(-half, half, rings)
        ring = np.tile(cls.ring(count=count, radius=radius).positions, (rings, 1))
        positions = np.column_stack([ring, np.repeat(levels, count)])
        middle = require_vector("center", center, 3)
        return cls(middle + positions, facing=positions * [-1, -1, 0], **options)

    @classmethod
    def plane(
        cls,
        *,
        columns: int,
        rows: int,
        pitch: float,
        center: ArrayLike = (0, 0, 0),
        **options: Unpack[ElementOptions],
    ) -> Sensors:
        """Return a matrix array normal to z, `pitch` (m) apart, with x varying fastest."""
        counts = require_count("rows", rows), require_count("columns", columns)
        _sensor_count("rows times columns", counts[0] * counts[1])
        y, x = np.indices(counts).reshape(2, -1)
        steps = np.column_stack([x - (columns - 1) / 2, y - (rows - 1) / 2, 0 * x])
        positions = require_vector("center", center, 3) + require_positive("pitch", pitch) * steps
        return cls(positions, facing=(0, 0, 1), **options)

    @classmethod
    def _around(cls, center: ArrayLike, radius: float, directions: Array, options: ElementOptions) -> Sensors:
        middle = require_vector("center", center, directions.shape[1])
        positions = middle + require_positive("radius", radius) * directions
        return cls(positions, facing=-directions, **options)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def dimension(self) -> int:
        """2 or 3."""
        return int(self.positions.shape[1])

    @property
    def live(self) -> NDArray[np.intp]:
        """Ascending numbers of the channels that are not dead."""
        return np.delete(np.arange(len(self)), list(self.dead))

    @property
    def is_ideal(self) -> bool:
        """Whether the sensors are points that hear all frequencies alike."""
        given = (self.center_frequency, self.frequency_response, self.impulse_response)
        return not self.width and all(response is None for response in given)

    def _aperture(self, spacing: float) -> tuple[Array, Array]:
        """Return points (n, m, d) about `spacing` (m) apart on each element, and the weights (m,) of their mean."""
        if not self.width:
            return self.positions[:, None], np.ones(1)
        facing = layouts.surface_normals(self.positions) if self.facing is None else self.facing
        offsets, weights = layouts.element_quadrature(facing, self.width, spacing)
        return self.positions[:, None] + offsets, weights

    def response(self, frequencies: ArrayLike) -> NDArray[Any]:
        """Return the gain at each of `frequencies` (Hz), in their shape.

        It is real, except that an impulse response gives the complex factor on `numpy.fft.rfft` of a trace.
        """
        if self.impulse_response is not None:
            return responses.impulse_spectrum(self.impulse_response, np.asarray(frequencies, dtype=np.float64))
        hertz = np.abs(np.asarray(frequencies, dtype=np.float64))
        if self.frequency_response is not None:
            table = self.frequency_response
            return np.asarray(np.interp(hertz, table[:, 0], table[:, 1], left=0, right=0))
        if self.center_frequency is None or self.bandwidth is None:
            return np.ones_like(hertz)
        return np.asarray(0.5 ** ((2 * (hertz - self.center_frequency) / self.bandwidth) ** 2))


def _sensor_count(name: str, count: int, least: int = 1) -> int:
    if require_count(name, count, least) > MOST_SENSORS:
        raise InputError(f"{name} gives {count:,} sensors, beyond the limit of {MOST_SENSORS:,}")
    return int(count)


def _unit_vectors(facing: ArrayLike, shape: tuple[int, ...]) -> Array:
    vectors = frozen_array("facing", facing)
    if vectors.shape not in (shape, shape[1:]) or not vectors.any(axis=-1).all():
        raise InputError(f"facing must be one non-zero {shape[1]}D vector, or one for each sensor")
    return np.broadcast_to(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True), shape)


def _channels(dead: Sequence[int], count: int) -> tuple[int, ...]:
    if not isinstance(dead, Iterable):
        raise InputError(f"dead must be a list of channel numbers, not {dead!r}")
    channels = sorted({require_count("each channel in dead", channel, 0) for channel in dead})
    if channels and channels[-1] >= count:
        raise InputError(f"dead lists channel {channels[-1]}, but they run from 0 to {count - 1}")
    if len(channels) == count:
        raise InputError("dead lists every channel")
    return tuple(channels)
