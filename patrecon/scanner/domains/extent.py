"""How much of free space must be meshed: a ball round what sound can reach and come back from."""

from dataclasses import dataclass

import numpy as np

from patrecon.scanner.domains.anatomy import Anatomy
from patrecon.scanner.scenes.enclosure import ball, fitted_center
from patrecon.support.points import grid_points
from phantoms.shape import Shape
from phantoms.star import spiral


@dataclass(frozen=True, eq=False)
class Extent:
    """A ball to mesh.

    Attributes:
        center: ``(d,)`` in metres.
        radius: In metres.
        reach: Where initial pressure is heard as it would be in all of space. None if air covers the ball's whole
            boundary, as nothing beyond it is heard at all.
        anatomy: Without the regions that sound cannot reach.
    """

    center: np.ndarray
    radius: float
    reach: Shape | None
    anatomy: Anatomy


def extent(anatomy: Anatomy, points: np.ndarray, *, margin: float, size: float, duration: float) -> Extent:
    """The ball round the sensors and sources, and round the regions that matter to them.

    Args:
        anatomy: What lies in space.
        points: ``(n, d)``, of the sensors and sources.
        margin: How far a sensor reaches beyond its point.
        size: The background's edge length.
        duration: The time of the last sample.
    """
    outlines = {number: shape.outline() for number, shape in anatomy.shapes.items()}
    middle, inner = _ball_round(points, [], margin, size)
    distances = {number: np.linalg.norm(outline - middle, axis=1) for number, outline in outlines.items()}
    beyond = {number: outlines[number] for number in outlines if distances[number].max() > inner}
    # No echo comes back from further than this within the record.
    horizon = inner + size + _fastest(anatomy, {0: points} | beyond) * duration / 2
    farthest = max([inner, *(own.max() for own in distances.values())])
    if wall := _wall_of_air(anatomy, middle, np.arange(inner, min(horizon, farthest + 2 * size), size / 2), size):
        return Extent(middle, wall, None, _within(anatomy, middle, distances, wall + size))

    nearby = _within(anatomy, middle, distances, horizon + size)
    maps = [value.bounds() for value in vars(anatomy.materials[0]).values() if hasattr(value, "bounds")]
    held = np.vstack([points, *(grid_points(np.transpose(box)) for box in maps)])
    center, radius = _ball_round(held, [outlines[number] for number in nearby.shapes], margin, size)
    for number in nearby.shapes:  # A solid must not run into the matched layer.
        if anatomy.materials[number].is_solid:
            horizon = max(horizon, distances[number].max() + size)
    if horizon < radius:
        return Extent(middle, horizon, ball(middle, inner + 0.05 * size), nearby)
    if len(nearby.shapes) == len(anatomy.shapes):
        return Extent(center, radius, ball(center, radius + 0.05 * size), anatomy)
    radius = max(radius, float(np.linalg.norm(center - middle)) + inner)
    return Extent(center, radius, ball(middle, inner + 0.05 * size), nearby)


def _ball_round(points: np.ndarray, outlines: list[np.ndarray], margin: float, size: float) -> tuple[np.ndarray, float]:
    center, radius = bounding_ball(np.vstack([points, *outlines]))
    radius = max(radius + margin, 2 * size)
    for outline in outlines:  # Waves that cling to an interface must fade before they meet the layer.
        radius = max(radius, np.linalg.norm(outline - center, axis=1).max() + size)
    return center, radius


def _fastest(anatomy: Anatomy, places: dict[int, np.ndarray]) -> float:
    """The greatest speed in some regions, from points of each. Where it varies, twice that at the points."""
    speeds = []
    for number, points in places.items():
        material = anatomy.materials[number]
        speed = material.sound_speed_at(points[:: 1 + len(points) // 1000]).max()
        speeds.append(speed if material.is_uniform and material.stiffness is None else 2 * speed)
    return float(max(speeds))


def _wall_of_air(anatomy: Anatomy, center: np.ndarray, radii: np.ndarray, size: float) -> float | None:
    """The least of the radii at which a circle or sphere lies all in air, as does the one before it."""
    if not anatomy.air.any():
        return None

    def in_air(radius: float, count: int) -> bool:
        angles = 2 * np.pi * np.arange(count) / count
        directions = spiral(count) if len(center) == 3 else np.c_[np.cos(angles), np.sin(angles)]
        return bool(anatomy.air[anatomy.region_of(center + radius * directions)].all())

    before = False
    for radius in radii:
        dense = int(100 * radius / size if len(center) == 2 else 200 * (radius / size) ** 2)
        now = in_air(radius, 100) and in_air(radius, dense)
        if before and now:
            return float(radius)
        before = now
    return None


def _within(anatomy: Anatomy, center: np.ndarray, distances: dict[int, np.ndarray], radius: float) -> Anatomy:
    """The anatomy without the regions that lie wholly beyond a radius."""
    far = []
    for number, shape in anatomy.shapes.items():
        gaps = np.linalg.norm(np.ptp(shape.bounds(), axis=0)) / 32  # At most, between the points of an outline.
        if distances[number].min() > np.hypot(radius, gaps) and not shape.contains(center[None])[0]:
            far.append(number)
    return anatomy.without(far)


def bounding_ball(points: np.ndarray) -> tuple[np.ndarray, float]:
    """A ball round the points, centred on their box or on their best-fitting sphere, whichever is smaller."""
    center = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = float(np.linalg.norm(points - center, axis=1).max())
    fitted = fitted_center(np.unique(points, axis=0))
    other = float(np.linalg.norm(points - fitted, axis=1).max())
    return (fitted, other) if other < 0.99 * radius else (center, radius)
