"""Random blood vessels as sources: a tree, and those of a cortex."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solvers.support.errors import InputError
from solvers.support.validation import (
    as_points,
    assign,
    require_count,
    require_finite,
    require_positive,
    require_vector,
)

_GENERATIONS = 4
_REACH = 5  # widths from a vessel's axis, beyond which it counts as zero
_SECTORS = 7  # of a cortex, each with one vessel along it
_SHALLOWEST = 3.5  # widths from that vessel's axis to the bone


@dataclass(frozen=True, eq=False, kw_only=True)
class Vessels:
    """A source like a branching tree of blood vessels, the same for the same seed.

    Each vessel has a Gaussian cross-section, and each generation of branches is fainter than the one before.

    Args:
        center: ``(2,)`` or ``(3,)`` in metres. It sets the dimension.
        radius: In metres, of the disc or ball that holds the tree.
        width: The standard deviation of a vessel's cross-section in metres. 1/60 of the radius by default.
        seed: Picks the tree.
        amplitude: The greatest value.
    """

    center: Any = (0.0, 0.0)
    radius: float
    width: Any = None
    seed: int = 0
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        radius = require_positive("radius", self.radius)
        width = radius / 60 if self.width is None else require_positive("width", self.width)
        if not radius / 2000 <= width <= radius / 8:
            raise InputError(f"the vessels' width must lie between 1/2000 and 1/8 of their radius, not {width:g}")
        assign(
            self,
            center=require_vector("center", self.center, 2, 3),
            radius=radius,
            seed=require_count("seed", self.seed, 0),
            width=width,
            amplitude=require_finite("amplitude", self.amplitude),
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        offsets = (as_points(points, len(self.center)) - self.center) / self.width
        inside = (offsets**2).sum(axis=1) * self.width**2 < self.radius**2
        return self.amplitude * _painted(self._vessels, offsets) * inside

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(d,)`` of a box round the source, in metres."""
        return self.center - self.radius, self.center + self.radius

    @cached_property
    def _vessels(self) -> list[tuple[float, np.ndarray]]:
        """Each vessel's brightness and a chain of points one width apart along it, in widths from the centre."""
        random, dimension = np.random.default_rng(self.seed), len(self.center)
        room = self.radius / self.width - 4
        heading = _unit(random.normal(size=dimension))
        tips, vessels = [(-0.95 * room * heading, heading)], []
        for generation in range(_GENERATIONS):
            branches = []
            for start, heading in tips:
                length = room * (1.9 if generation == 0 else random.uniform(0.8, 1.2) * 0.55 ** (generation - 1))
                path = _wander(start, heading, length, room, random)
                vessels.append((0.95 * 0.8**generation, path))
                if len(path) < 3:
                    continue
                count, side = (5 if generation == 0 else 2), random.choice([-1, 1])
                for branch in range(count):
                    fork = int((len(path) - 2) * (branch + random.uniform(0.2, 0.9)) / count)
                    along = path[fork + 1] - path[fork]
                    across = (
                        (-1) ** branch * side * along[::-1] * (1, -1)
                        if dimension == 2
                        else np.cross(along, random.normal(size=3))
                    )
                    direction = _unit(along + random.uniform(0.8, 1.8) * _unit(across))
                    branches.append((path[fork], direction))
            tips = branches
        return vessels


@dataclass(frozen=True, eq=False, kw_only=True)
class CorticalVessels:
    """Vessels that wind along the inside of an upright ellipse round the origin, with branches that dive inwards.

    The arguments are those of `Vessels`, with the ellipse's ``semi_axes (2,)`` in metres.
    """

    semi_axes: np.ndarray
    width: float
    seed: int = 0
    amplitude: float = 1.0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.amplitude * _painted(self._vessels, as_points(points, 2) / self.width)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner ``(2,)`` of a box round the source, in metres."""
        return -self.semi_axes, self.semi_axes

    @cached_property
    def _vessels(self) -> list[tuple[float, np.ndarray]]:
        random = np.random.default_rng(self.seed)
        along = np.linspace(0, 1, 200)
        vessels = []
        for sector in range(_SECTORS):
            angles = 2 * np.pi / _SECTORS * (sector + 0.8 * along)
            depths = _SHALLOWEST + 1 + np.sin(random.uniform(6, 11) * along + random.uniform(0, 2 * np.pi))
            vessels.append((0.95, self._beads(angles, depths)))
            for fork in np.array([20, 100, 180]) + random.integers(-15, 15, 3):
                sway = random.uniform(-0.06, 0.06) * along + 0.03 * np.sin(random.uniform(3, 7) * along)
                dive = 1 + random.uniform(5, 9) * along
                vessels.append((0.8, self._beads(angles[fork] + sway, depths[fork] + dive)))
        return vessels

    def _beads(self, angles: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Points one width apart on the curve that lies ``depths`` widths inside the ellipse at these angles."""
        curve = (self.semi_axes / self.width - depths[:, None]) * np.column_stack([np.cos(angles), np.sin(angles)])
        lengths = np.r_[0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))]
        return np.column_stack([np.interp(np.arange(lengths[-1]), lengths, axis) for axis in curve.T])


def _painted(vessels: list[tuple[float, np.ndarray]], offsets: np.ndarray) -> np.ndarray:
    """From 0 to 1, at points ``(n, d)`` in widths. Vessels combine like probabilities, which keeps crossings smooth."""
    missed = np.ones(len(offsets))
    for brightness, beads in vessels:
        near = np.flatnonzero(((offsets > beads.min(0) - _REACH) & (offsets < beads.max(0) + _REACH)).all(axis=1))
        local, total = offsets[near], np.zeros(len(near))
        for bead in beads:
            total += np.exp(-0.5 * ((local - bead) ** 2).sum(axis=1))
        missed[near] *= 1 - brightness * total / np.sqrt(2 * np.pi)
    return 1 - missed


def _wander(
    start: np.ndarray, heading: np.ndarray, length: float, room: float, random: np.random.Generator
) -> np.ndarray:
    """Points a unit apart on a meandering path, which stops where it would leave the ball of radius ``room``."""
    along = np.arange(max(1, int(length)))[:, None, None] / room
    waves = np.sin(along * np.array([[4.0], [9.0], [17.0]]) + random.uniform(0, 2 * np.pi, (3, len(start))))
    steps = _unit(heading + (waves * np.array([[0.3], [0.25], [0.15]])).sum(axis=1))
    path = start + np.cumsum(steps, axis=0) - steps
    return path[np.logical_and.accumulate((path**2).sum(axis=1) <= room**2 * (1 + 1e-9))]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
