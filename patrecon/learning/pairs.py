"""One pair of phantom and traces, from its seed and its number alone."""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from patrecon.jobs.simulation import add_noise
from patrecon.learning.skulls import Draw, Ranges, Skulls
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from phantoms import Vessels
from solvers.support.errors import InputError
from solvers.support.validation import real_array

Phantom = Callable[[np.random.Generator], Any]  # Gives an array on the grid, or a function of points.
Pair = dict[str, np.ndarray]  # By the names in the file.

_SKULL, _PHANTOM, _NOISE = range(3)  # Each has its own stream, so that no option changes another's draws.
_TREES = 2
_TRIES = 100
_VISIBLE = 0.3  # A tree that is fainter than this has missed the support.
_RADII = 30, 1000  # In widths. A smaller tree would be a blob.


class Pairs:
    """The endless sequence of a scene's pairs."""

    def __init__(self, scene: Scene, ranges: Ranges, seed: int, phantom: Phantom | None, snr: float | None) -> None:
        self.skulls = Skulls(scene, ranges)
        self._scene = scene
        self._seed = seed
        self._phantom = phantom or self._vessels
        self._snr = snr

    def blank(self) -> Pair:
        """Arrays of the shapes and types of a pair's."""
        shapes = {"initial_pressure": self._scene.grid.shape, "pressure": self._scene.trace_shape}
        return {name: np.zeros(shape, np.float32) for name, shape in shapes.items()} | self.skull(0)

    def skull(self, number: int) -> Draw:
        return self.skulls.draw(self._random(number, _SKULL))

    def initial_pressure(self, number: int) -> np.ndarray:
        """It needs no mesh."""
        return self._initial_pressure(number, self.skulls.operators(self.skull(number)))

    def compute(self, number: int) -> Pair:
        """It takes one wave solve."""
        skull = self.skull(number)
        operators = self.skulls.operators(skull)
        image = self._initial_pressure(number, operators)
        pressure = (operators.forward @ image.ravel()).reshape(self._scene.trace_shape)
        if self._snr is not None:
            seed = int(self._random(number, _NOISE).integers(2**63))
            pressure = add_noise(pressure, self._snr, seed=seed, rows=self._scene.sensors.live)
        return {"initial_pressure": image, "pressure": pressure.astype(np.float32), **skull}

    def _initial_pressure(self, number: int, operators: Operators) -> np.ndarray:
        grid = self._scene.grid
        given = self._phantom(self._random(number, _PHANTOM))
        values = real_array("the phantom", given(grid.points) if callable(given) else given)
        shape = (self._scene.support.size,) if callable(given) else grid.shape
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(f"phantom {number} must be finite and of shape {shape}; it has shape {values.shape}")
        return (values.reshape(grid.shape) * (self._scene.support & operators.scene.support)).astype(np.float32)

    def _vessels(self, random: np.random.Generator) -> np.ndarray:
        """Trees round points of the support, about as fine as the band and the pixels allow."""
        scene = self._scene
        pixels = scene.pixels
        wavelength = float(np.median(scene.setup.medium.sound_speed_at(scene.positions))) / scene.max_frequency
        finest = max(scene.grid.pixel, wavelength / 5)
        values = np.zeros(len(pixels))
        trees = (_tree(pixels, finest, random) for _ in range(_TRIES))
        for tree in islice((tree for tree in trees if tree.max() > _VISIBLE), _TREES):
            values += (1 - values) * tree
        image = np.zeros(scene.grid.shape)
        image[scene.support] = values
        return image

    def _random(self, number: int, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(number, stream)))


def _tree(pixels: np.ndarray, finest: float, random: np.random.Generator) -> np.ndarray:
    """Its values at the ``pixels (n, d)``, round one of which it lies."""
    width = finest * random.uniform(1, 1.5)
    radius = np.ptp(pixels, axis=0).max() * random.uniform(0.3, 0.6)
    tree = Vessels(
        center=pixels[random.integers(len(pixels))],
        radius=width * np.clip(radius / width, *_RADII),
        width=width,
        seed=int(random.integers(2**63)),
        amplitude=random.uniform(0.5, 1),
    )
    return tree(pixels)
