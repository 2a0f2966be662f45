"""F and R of a scene. The methods and jobs use this; `Scanner` shows users a part of it."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from patrecon.scanner.factors import Channels, Diagonal, Factor, Product
from patrecon.scanner.picking import pick_propagation
from patrecon.scanner.propagation import Propagation
from patrecon.scanner.scenes import initial
from patrecon.scanner.scenes.agreement import Agreement
from patrecon.scanner.scenes.band import Lowpass
from patrecon.scanner.scenes.scene import Pose, Scene
from patrecon.setup import Setup
from patrecon.setup.setup import Source
from solvers.support.errors import InputError
from solvers.support.validation import real_array

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

ArrayMap = Callable[[np.ndarray], np.ndarray]


class Operators:
    """F = channels . band . response . aperture . waves . initial pressure . support, and R = reversal . band.

    The middle four factors belong to the `Propagation`, which may merge neighbours to save work.
    """

    def __init__(self, scene: Scene, propagation: Propagation | None = None) -> None:
        self.scene = scene
        self._given = propagation

    @cached_property
    def propagation(self) -> Propagation:
        self.scene.check_traces()
        return self._given or pick_propagation(self.scene)

    @cached_property
    def product(self) -> Product:
        """F from an image of the grid's shape to traces ``[sensor, sample]``."""
        factors: list[Factor] = [self._guard, Diagonal(self.scene.support), *self.propagation.factors()]
        return Product([*factors, self._band, self._channels, self._guard])

    @cached_property
    def forward(self) -> "LinearOperator":
        """F on flat vectors, with its transpose."""
        return self.muted(None)

    def muted(self, window: np.ndarray | None) -> "LinearOperator":
        """`forward` for traces that were multiplied by ``window (samples,)`` before the low-pass."""

        def product() -> Product:  # Meshing waits for the first use.
            *waves, band, channels, guard = self.product.factors
            return self.product if window is None else Product([*waves, Diagonal(window), band, channels, guard])

        shapes = self.scene.grid.shape, self.scene.trace_shape
        return _flattened(*shapes, lambda image: product().apply(image), lambda traces: product().transpose(traces))

    @cached_property
    def can_reverse(self) -> bool:
        return self.scene.is_closed and self.propagation.can_reverse

    @cached_property
    def reverse(self) -> "LinearOperator":
        """R on flat vectors."""
        if not self.scene.is_closed:
            raise InputError(
                "time reversal needs sensors all round the object, but these leave a gap: use least-squares"
            )

        def apply(traces: np.ndarray) -> np.ndarray:
            live = self._channels.transpose(self._guard.apply(traces))
            return self.propagation.reverse(self._band.apply(live))

        return _flattened(self.scene.trace_shape, self.scene.grid.shape, apply, None)

    def lowpass(self, pressure: np.ndarray) -> np.ndarray:
        """Traces ``[sensor, sample]`` cut to the band, with dead channels zero."""
        shape = self.scene.trace_shape
        if np.shape(pressure) != shape:
            raise InputError(f"the traces have shape {np.shape(pressure)}, but the setup makes {shape}")
        live = self._channels.transpose(real_array("pressure", pressure)).astype(float)
        return self._channels.apply(self._band.apply(live))

    def record(self, initial_pressure: Source | np.ndarray | None = None) -> np.ndarray:
        """The traces ``[sensor, sample]`` of a function of points, an array on the grid, or the setup's sources.

        Unlike F it ignores the support, widens a mesh for pressure outside it, and does not low-pass smooth sources.
        """
        parts = initial.sample_sources(self.scene, initial_pressure, self.propagation.wavelength)
        self._guard.check_parts(parts)
        if not any(part.values.any() for part in parts):
            warnings.warn("the initial pressure is zero everywhere", stacklevel=2)
        return self._channels.apply(self.propagation.record(parts, self._band.apply))

    def varied(self, setup: Setup, pose: Pose | None = None) -> "Operators":
        """The operators of a setup with the same shapes, on this mesh and in this band.

        Its materials, sensors, times and grid may differ, and ``pose`` moves its pixels. To move the regions as one
        body, move the sensors and the pixels the other way. The scene's ``clearance`` leaves room for that.
        """
        scene = replace(self.scene, setup=setup, pose=pose, frequency=self.scene.max_frequency)
        return Operators(scene, self.propagation.varied(scene))

    @cached_property
    def _guard(self) -> Agreement:
        return Agreement(self.scene)

    @cached_property
    def _band(self) -> Lowpass:
        rate = self.scene.setup.acquisition.sampling_rate
        assert rate is not None
        return Lowpass(rate, self.scene.max_frequency)

    @cached_property
    def _channels(self) -> Channels:
        return Channels(self.scene.sensors.live, len(self.scene.sensors))


def _flattened(
    source: tuple[int, ...], target: tuple[int, ...], apply: ArrayMap, transpose: ArrayMap | None
) -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    def flat(function: ArrayMap, shape: tuple[int, ...]) -> ArrayMap:
        return lambda vector: function(np.asarray(vector, float).reshape(shape)).ravel()

    shape = prod(target), prod(source)
    return LinearOperator(shape, flat(apply, source), transpose and flat(transpose, target), dtype=np.float64)
