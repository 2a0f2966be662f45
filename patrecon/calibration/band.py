"""F in one band, on coarse pixels, as a function of the parameters.

Remeshing would make the misfit jump. So one mesh serves all offsets near its ``anchor``: the regions stay in place, and
the sensors and the pixels move the other way.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy import ndimage
from scipy.fft import idct

from patrecon.calibration.spectra import MARGIN, Spectra
from patrecon.calibration.unknowns import Unknowns
from patrecon.scanner.factors import Product
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.enclosure import enclosure
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup import Grid, Setup
from patrecon.support.durations import duration
from phantoms.pose import Pose
from solvers.scheme.loss import Choices, keeping_mechanisms
from solvers.stepping.dispersion import Resampling

log = logging.getLogger("patrecon")

_PIXELS_PER_WAVELENGTH = 3
_BORDER = 2  # pixels round the user's grid, into which a low-passed image spreads
_CLEARANCE = 0.5  # wavelengths
_USUAL_SOLVES = 50, 120  # in one band
_LONG = 60.0  # seconds


@dataclass(frozen=True, eq=False)
class _FixedSupport(Scene):
    """A scene whose support does not change as bone moves over it. F cuts the image at the bone in any case."""

    mask: np.ndarray | None = None

    @property
    def support(self) -> np.ndarray:
        assert self.mask is not None
        return self.mask


@dataclass(frozen=True, eq=False)
class _Coefficients:
    """From a signal for each sensor to the flat vector of their products with ``rows (coefficients, samples)``."""

    rows: np.ndarray

    def apply(self, signals: np.ndarray) -> np.ndarray:
        return (signals @ self.rows.T).ravel()

    def transpose(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, len(self.rows)) @ self.rows


class Model:
    """F at one vector of offsets, from images to a band's coefficients. Its band counts the solves."""

    def __init__(self, band: "Band", product: Product) -> None:
        self._band = band
        self._product = product

    def apply(self, image: np.ndarray) -> np.ndarray:
        if not image.any():
            return np.zeros_like(self._band.data)
        return self._band.solved(self._product.apply, image)

    def transpose(self, values: np.ndarray) -> np.ndarray:
        return self._band.solved(self._product.transpose, values)


class Band:
    """The problem up to ``top`` Hz.

    Attributes:
        data: The measured coefficients, flat.
        grid: Pixels that suit the band, fixed in the scanner.
        mask: Those of them that may hold pressure.
        ranges: The change in each offset over which the model is close to linear.
        solves: How many have been made.
    """

    def __init__(self, scene: Scene, spectra: Spectra, unknowns: Unknowns, top: float, *, is_last: bool) -> None:
        self.top = top
        self.is_last = is_last
        self.unknowns = unknowns
        self.noise_variance = spectra.noise_variance
        self.ranges = unknowns.linear_ranges(top)
        self.solves = 0
        self._scene = scene
        chosen = spectra.band(top)
        units = np.flatnonzero(chosen)[:, None] == np.arange(len(chosen))
        self._cosines = idct(units.astype(float), norm="ortho") * spectra.window
        self.data = spectra.coefficients[:, chosen].ravel()
        wavelength = float(scene.setup.medium.sound_speed_at(scene.positions).min()) / top
        self._clearance = _CLEARANCE * wavelength
        self.grid = _coarse_grid(scene.grid, wavelength / _PIXELS_PER_WAVELENGTH)
        self.mask = _mask(scene, self.grid)
        self._anchored: tuple[np.ndarray, Operators, Choices] | None = None

    def solved(self, solve: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        """Make a solve and count it. The first tells how long the band will take, which is said if that is long."""
        started = time.monotonic()
        result = solve(values)
        self.solves += 1
        fewest, most = (count * (time.monotonic() - started) for count in _USUAL_SOLVES)
        if self.solves == 1 and most > _LONG:
            log.info("Up to %.0f kHz: this band will take %s to %s", self.top / 1e3, duration(fewest), duration(most))
        return result

    def anchor_for(self, offsets: np.ndarray, anchor: np.ndarray) -> np.ndarray:
        """``anchor`` if its mesh serves these offsets and small changes of them, and otherwise the offsets."""
        return anchor if self.unknowns.travel(offsets, anchor) < 0.85 * self._clearance else offsets

    def model(self, offsets: np.ndarray, anchor: np.ndarray) -> Model:
        """F at these offsets, on the mesh that is made at ``anchor``."""
        if self._anchored is None or not np.array_equal(self._anchored[0], anchor):
            setup, pose = self._setup(anchor)
            arguments = {name: getattr(self._scene, name) for name in ("model", "backend", "threads", "processes")}
            scene = _FixedSupport(setup, pose=pose, clearance=self._clearance, mask=self.mask, **arguments)
            operators, mechanisms = Operators(scene), Choices()
            with keeping_mechanisms(mechanisms, record=True):
                operators.product  # noqa: B018  (meshes, and finds the time step)
            self._anchored = anchor, operators, mechanisms
        _, operators, mechanisms = self._anchored
        if not np.array_equal(offsets, anchor):
            operators = operators.varied(*self._setup(offsets))
        with keeping_mechanisms(mechanisms, record=False):
            *waves, _lowpass, _channels, guard = operators.product.factors
        rows = self._cosines
        if isinstance(waves[-1], Resampling):  # Once for the cosines, and not for every sensor in every solve.
            rows = waves.pop().transpose(rows)
        return Model(self, Product([*waves, _Coefficients(rows), guard]))

    def resampled(self, image: np.ndarray, grid: Grid) -> np.ndarray:
        """An image on another band's ``grid``, on this one's."""
        indices = (self.grid.points - grid.bounds()[0]) / grid.pixel
        return self.mask * ndimage.map_coordinates(image, indices.T[::-1], order=3).reshape(self.grid.shape)

    def _setup(self, offsets: np.ndarray) -> tuple[Setup, Pose]:
        setup, pose = self.unknowns.seen_from_skull(offsets)
        frequency = self.top * (MARGIN if self.is_last else 1)
        size = setup.solver.element_size
        size = size and size * self._scene.max_frequency / frequency
        order = setup.solver.order
        if order is None and size is None and setup.mesh is None:
            order = self._order(setup)
        solver = replace(setup.solver, max_frequency=frequency, element_size=size, order=order)
        return replace(setup, image=self.grid, solver=solver, sources=()), pose

    def _order(self, setup: Setup) -> int:
        """In these low bands the bone keeps its elements small, so lower orders than usual are as accurate, sooner."""
        is_layered = sum(material.is_solid for material in setup.materials) > 1
        if setup.dimension == 2 and is_layered:  # Then most of the cost is in the thin layers.
            return 4 if self.is_last else 2
        return 3


def _coarse_grid(grid: Grid, pixel: float) -> Grid:
    if pixel <= grid.pixel:
        return replace(grid, support=None)
    low, high = grid.bounds()
    reaches = [pixel * (ceil(extent / pixel) / 2 + _BORDER) for extent in high - low]
    x, y, *z = [(at - reach, at + reach) for at, reach in zip((low + high) / 2, reaches, strict=True)]
    return Grid(x=x, y=y, z=z[0] if z else None, pixel=pixel)


def _mask(scene: Scene, grid: Grid) -> np.ndarray:
    """The pixels of ``grid`` that lie in or beside the user's support, and inside closed sensors."""
    points, support = grid.points, scene.grid.support
    mask = np.ones(grid.shape, bool)
    if support is not None:
        mask = support.contains(points).reshape(grid.shape)
        cells = np.rint((support.outline() - grid.bounds()[0]) / grid.pixel).astype(int)[:, ::-1]
        mask[tuple(cells[((cells >= 0) & (cells < grid.shape)).all(axis=1)].T)] = True
        mask = ndimage.binary_dilation(mask)
    if scene.is_closed:
        mask &= enclosure(scene.positions).contains(points).reshape(grid.shape)
    return mask
