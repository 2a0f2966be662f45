"""From pixels to an initial pressure on a mesh, and the transpose of that.

The mesh needs the integral of p / (density c^2) against each element's basis. Summing over the pixels gives that to
about 1%, with an error in the pattern of the mesh. The elements' own quadrature is far better for what is smooth, but
misses fine detail. So the image x is split into a smooth spline S x and the rest:

    moments = quadrature(S x) + sum over the lattice(x - S x).

Both parts are cut alike at bone and air, so the split does not blur the image there.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np

from patrecon.scanner.domains.domain import Domain
from patrecon.scanner.meshed.moments import PointSums, SplineIntegrals
from patrecon.scanner.scenes.refinement import along_axes, lanczos
from patrecon.scanner.scenes.scene import Pose
from patrecon.support.points import chosen_points

_POINTS_PER_WAVELENGTH = 5  # Coarser pixels are first interpolated to a finer lattice.
_FINE_ENOUGH = 32  # Points to a wavelength at which their sum alone is right to about 0.25%.
_SMOOTHING = 0.3  # Half the wavelength, in those of max_frequency, that S halves.
_REACH = 4  # Of the interpolation, in pixels.


class Lattice:
    """The pixels ``mask`` ([z,] y, x) with centres on ``axes`` (x, y[, z]), moved by ``pose``, in a domain.

    Attributes:
        elements: ``(n,)``, the fluid elements that the pixels reach.
        unit_volume: A moment that makes pressures of order one.
    """

    def __init__(
        self,
        domain: Domain,
        axes: Sequence[np.ndarray],
        pixel: float,
        mask: np.ndarray,
        wavelength: float,
        *,
        pose: Pose | None,
        precision: str,
    ) -> None:
        self._mask = mask
        factor = ceil(_POINTS_PER_WAVELENGTH * pixel / wavelength - 1e-6)
        spacing = pixel / factor
        is_split = wavelength / spacing < _FINE_ENOUGH
        taps = _smoothing_taps(_SMOOTHING * wavelength / spacing) if is_split else np.zeros(1)
        margin = len(taps) // 2 + 4 + (_REACH * factor if factor > 1 else 0)

        nodes = [np.arange(-margin, (count - 1) * factor + margin + 1) for count in mask.shape]
        self._refine = [_refinement(at / factor, count, factor) for at, count in zip(nodes, mask.shape, strict=True)]
        self._to_spline = [_convolved(matrix, taps) for matrix in self._refine]
        self._smooth = [_convolved(matrix, np.array([1, 4, 1]) / 6) for matrix in self._to_spline]
        reach = self._smooth if is_split else self._refine
        self._used = along_axes([np.abs(matrix) for matrix in reach], mask.astype(float)) > 0

        fine = [axis[0] + spacing * at for axis, at in zip(axes, reversed(nodes), strict=True)]
        place = pose or (lambda points: points)
        origin = np.array([axis[0] for axis in fine])
        corners = place(origin + spacing * np.eye(len(axes) + 1, len(axes), -1))
        self._sums = PointSums(domain, place(chosen_points(fine, self._used)), spacing ** len(axes), precision)
        self._integrals = SplineIntegrals(domain, corners[0], corners[1:] - corners[0], self._used & is_split)
        self.elements = np.union1d(self._sums.elements, self._integrals.elements)
        self._summed = np.searchsorted(self.elements, self._sums.elements)
        self._integrated = np.searchsorted(self.elements, self._integrals.elements)
        self.unit_volume = max(self._sums.unit_volume, self._integrals.unit_volume) or 1.0

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The moments ``(elements, modes)`` to inject for this initial pressure."""
        image = image * self._mask
        rough = along_axes(self._refine, image) - along_axes(self._smooth, image)
        sums = self._sums.apply(rough[self._used])
        moments = np.zeros((len(self.elements), sums.shape[1]))
        moments[self._summed] = sums
        moments[self._integrated] += self._integrals.apply(along_axes(self._to_spline, image))
        return moments

    def transpose(self, coefficients: np.ndarray) -> np.ndarray:
        rough = np.zeros(self._used.shape)
        rough[self._used] = self._sums.transpose(coefficients[self._summed])
        image = _back(self._refine, rough) - _back(self._smooth, rough)
        image += _back(self._to_spline, self._integrals.transpose(coefficients[self._integrated]))
        return image * self._mask


def _refinement(positions: np.ndarray, count: int, factor: int) -> np.ndarray:
    """The matrix ``(len(positions), count)`` from pixels to the lattice, whose positions are in pixels."""
    offsets = positions[:, None] - np.arange(count)
    return lanczos(offsets) if factor > 1 else (offsets == 0).astype(float)


def _smoothing_taps(width: float) -> np.ndarray:
    """From values to the coefficients of a cubic B-spline that has lost what is finer than ``width`` nodes."""
    offsets = np.arange(-int(2 * width), int(2 * width) + 1) / width
    taps = np.sinc(offsets) * np.sinc(offsets / 2)
    return np.convolve(taps / taps.sum(), np.array([-1, 8, -1]) / 6)


def _convolved(matrix: np.ndarray, taps: np.ndarray) -> np.ndarray:
    from scipy.ndimage import convolve1d

    return convolve1d(matrix, taps, axis=0, mode="constant")


def _back(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    return along_axes([matrix.T for matrix in matrices], values)
