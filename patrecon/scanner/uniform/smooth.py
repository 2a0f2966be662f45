"""Smooth initial pressures as few points: a lattice is exact quadrature for the waves that it can hold."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import floor, log2

import numpy as np

from patrecon.scanner.scenes.initial import Samples
from patrecon.support.points import grid_points

_FINEST = 8  # cells to a wavelength
_RESOLVED = 1e-3  # Eighth differences, over 256, relative to the values: a Gaussian two cells wide has less.


def coarsest_lattices(parts: Sequence[Samples], wavelength: float) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The spacing, points ``(n, d)`` and values ``(n,)`` of lattices that together hold the sources of ``parts``.

    Spacings rise in half octaves, so that many sources of like size go together.
    """
    groups = defaultdict(list)
    for part in parts:
        assert part.source is not None
        stride = 1
        while _is_resolved(part.values, stride) and _is_resolved(part.values, 2 * stride):
            stride *= 2
        widest = part.pixel * stride / (1 if _is_resolved(part.values, stride) else 1.4)
        spacing = wavelength / _FINEST * 2 ** (max(0, floor(2 * log2(widest * _FINEST / wavelength))) / 2)
        occupied = part.points
        ranges = zip(occupied.min(axis=0) - part.pixel, occupied.max(axis=0) + part.pixel, strict=True)
        axes = [np.arange(low, high + spacing, spacing) for low, high in ranges]
        values = np.asarray(part.source(grid_points(axes)), float).reshape([len(axis) for axis in reversed(axes)])
        groups[spacing].append(replace(part, axes=axes, pixel=spacing, values=values))
    for spacing, group in groups.items():
        points = np.vstack([part.points for part in group])
        yield spacing, points, np.concatenate([part.values[part.mask] for part in group])


def _is_resolved(values: np.ndarray, stride: int) -> bool:
    """Whether every ``stride``-th value has next to nothing at the shortest waves that those can hold."""
    thinned = values[(slice(None, None, stride),) * values.ndim]
    if min(thinned.shape) < 12:
        return False
    limit = 256 * _RESOLVED * np.linalg.norm(thinned)
    return all(np.linalg.norm(np.diff(thinned, 8, axis=axis)) < limit for axis in range(values.ndim))
