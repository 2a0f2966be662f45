"""What is to be meshed: the boundaries, which of them constrain the tetrahedra, and how finely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from phantoms.mask import Mask
from phantoms.meshing.space.boundary import Boundary
from phantoms.meshing.space.skin import star_boundary
from phantoms.meshing.space.thickness import Sizing
from phantoms.shape import Shape
from phantoms.star import StarShape, spiral

_CLEAR = 0.3  # gap, in edge lengths, that lets two surfaces be triangulated each on its own
_ONE_LAYER = 1.25  # widest gap, in edge lengths, that one layer of prisms fills
_TAPER = 1.33  # most by which the two sides of a layer of prisms differ in scale


@dataclass(frozen=True, eq=False)
class Scene:
    """Boundary 0 is the domain's, and boundary r encloses region r.

    Args:
        shapes: The domain, and then the shapes in the order of painting.
        boundaries: One for each shape, with only the visible part of its cloud.
        sizes: The wanted edge length in each region.
        spacings: The wanted edge length on each boundary.
        constrained: The star-shaped boundaries that meet no other. Each is triangulated, and the elements keep to that.
            The others are unconstrained: they are only sampled with vertices.
        shells: Pairs of an outer and an inner constrained boundary with one layer of prisms between them.
    """

    shapes: Sequence[Shape]
    boundaries: Sequence[Boundary]
    sizes: np.ndarray
    spacings: np.ndarray
    constrained: dict[int, StarShape]
    shells: list[tuple[int, int]]

    @property
    def unconstrained(self) -> list[int]:
        """The boundaries that are not constrained."""
        return [number for number in range(len(self.shapes)) if number not in self.constrained]

    @cached_property
    def sizing(self) -> Sizing:
        """Where unconstrained boundaries leave walls or gaps so thin that the elements must be smaller."""
        return Sizing.of([self.boundaries[number] for number in self.unconstrained], self.spacings[self.unconstrained])


def paint(inside: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """The region of some points, given for each boundary whether they lie inside it."""
    regions = np.zeros(np.shape(inside[0]), int)
    for number in range(1, len(inside)):
        regions[inside[number]] = number
    return regions


def survey(domain: StarShape, shapes: Sequence[Shape], sizes: np.ndarray) -> Scene:
    """Work out how to mesh ``shapes`` inside ``domain``."""
    everything = [domain, *shapes]
    stars = {number: shape for number, shape in enumerate(everything) if isinstance(shape, StarShape)}
    spacings = np.array([_spacing(everything, number, sizes) for number in range(len(everything))])
    boundaries = [_boundary(everything, number, spacing) for number, spacing in enumerate(spacings)]
    # gaps[a, b]: the range of the signed distance from boundary b of the points on boundary a
    gaps = np.full((len(boundaries), len(boundaries), 2), np.inf)
    for a, b in combinations(range(len(boundaries)), 2):
        gaps[a, b], gaps[b, a] = _gap(boundaries[a], boundaries[b]), _gap(boundaries[b], boundaries[a])
    clearances = np.maximum(gaps[..., 0], -gaps[..., 1])
    close = np.minimum(clearances, clearances.T) < _CLEAR * np.maximum.outer(spacings, spacings)
    visible = [number for number in stars if gaps[number, 0, 1] < 0 or number == 0]
    visible = [number for number in visible if number == 0 or (gaps[number, number + 1 :, 1] > 0).all()]

    shells = _shells({number: stars[number] for number in visible}, gaps, close, spacings)
    for shell in shells[::-1] + shells:
        spacings[list(shell)] = spacings[list(shell)].min()
    in_shells = {0}.union(*shells)
    constrained = {number: stars[number] for number in visible if number in in_shells or not close[number].any()}
    for number, boundary in enumerate(boundaries[1:], 1):
        cloud, corners = (
            points[is_visible(boundaries, number, points)] for points in (boundary.cloud, boundary.corners)
        )
        boundaries[number] = replace(boundary, cloud=cloud, corners=corners)
    return Scene(everything, boundaries, sizes, spacings, constrained, shells)


def _boundary(shapes: Sequence[Shape], number: int, spacing: float) -> Boundary:
    if isinstance(shape := shapes[number], StarShape):
        return star_boundary(shape, spacing)
    # SciPy's image filters take long to import.
    if isinstance(shape, Mask):
        from phantoms.meshing.space.voxels import mask_boundary

        return mask_boundary(shape, spacing, shapes[0].bounds(), shapes[number + 1 :])
    from phantoms.meshing.space.distance_field import sampled_boundary

    return sampled_boundary(shape, spacing, shapes[0].bounds())


def _spacing(shapes: Sequence[Shape], number: int, sizes: np.ndarray) -> float:
    """The least size of the regions beside a boundary, or less on a shape too small for that."""
    shape = shapes[number]
    points = shape.outline()
    points = points[:: len(points) // 2000 + 1]
    inside = [np.zeros(len(points), bool) if other is shape else other.contains(points) for other in shapes]
    beside = paint(inside)
    size = sizes[beside if number == 0 else np.r_[beside[beside < number], number]].min()
    low, high = shape.bounds()
    reach = shape._reach(spiral(200)).min() if isinstance(shape, StarShape) else (high - low).max() / 2
    return float(min(size, 0.85 * reach))


def _gap(first: Boundary, second: Boundary) -> tuple[float, float]:
    if not len(first.cloud):
        return np.inf, np.inf
    distances = second.measure(first.cloud[:: 1 if first.rough else 3])[0]
    return distances.min(), distances.max()


def _shells(
    stars: dict[int, StarShape], gaps: np.ndarray, close: np.ndarray, spacings: np.ndarray
) -> list[tuple[int, int]]:
    """The pairs of boundaries with a thin, empty space between them, from the outside in.

    Those too close to be triangulated apart are all taken. Of the rest, pairs of shapes come before pairs with
    the domain's boundary, and none shares a boundary: in a stack of prisms the inner ones would be too small.
    """
    reaches = {number: star._reach(spiral(200)).mean() for number, star in stars.items()}
    candidates = []
    for outer in stars:
        for inner in stars.keys() - {0, outer}:
            size = min(spacings[outer], spacings[inner])
            thinnest, widest = gaps[outer, inner]
            others = np.setdiff1d(np.arange(len(gaps)), [outer, inner])
            between = (gaps[others, outer, 0] < 0) & (gaps[others, inner, 1] > 0)
            optional = not close[outer, inner]
            if (
                max(1e-3 * size, 0.1 * widest) < thinnest
                and widest < _ONE_LAYER * size
                and gaps[inner, outer, 1] < 0
                and not between.any()
                and not (optional and (reaches[outer] > _TAPER * reaches[inner] or close[[outer, inner]].any()))
            ):
                candidates.append((optional, outer == 0, outer, inner))
    shells: list[tuple[int, int]] = []
    for optional, _, outer, inner in sorted(candidates):
        if not (optional and any(outer in shell or inner in shell for shell in shells)):
            shells.append((outer, inner))
    return sorted(shells, key=lambda shell: -reaches[shell[0]])


def is_visible(boundaries: Sequence[Boundary], number: int, points: np.ndarray) -> np.ndarray:
    """Whether points of a boundary lie in the domain and under no later shape."""
    covered = [later.level(points) < 0 for later in boundaries[number + 1 :]]
    return ~np.any([boundaries[0].level(points) > 0, *covered], axis=0)
