"""The cases by name. The manual's figures are measured on them, so their numbers must not change."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patrecon.cases.case import WATER, WIDTH, Case
from patrecon.setup import Sensors
from solvers.scheme.media import Material

_LOSSLESS_BONE = Material(sound_speed=2800.0, shear_speed=1550.0, density=1850.0)
_BONE = replace(_LOSSLESS_BONE, attenuation=8.0, shear_attenuation=24.0, reference_frequency=5e5)
_DIPLOE = replace(_BONE, sound_speed=2300.0, shear_speed=1400.0, density=1700.0, attenuation=16.0)
_BRAIN = Material(sound_speed=1560.0, density=1040.0, attenuation=0.6, attenuation_power=1.2, reference_frequency=5e5)
_SKULL = (0.08, _BONE), (0.0735, _BRAIN)
_CORTEX = 0.0672  # The greatest radius of a source in the brain.
_SCALP = 0.0862, 0.089  # The radii between which its vessels lie.
_SCALP_BRIGHTNESS = 5


def catalogue() -> dict[str, Case]:
    """Every case. Its traces are computed only when they are asked for."""
    disc = _disc()
    ball = _ball()
    supported = replace(ball, image={**ball.image, "support": {"shape": "sphere", "radius": 0.017}})
    return {
        "water-2d": disc,
        "skull-ring-2d": replace(disc, layers=[(0.08, _LOSSLESS_BONE), (0.0735, WATER)]),
        "lossy-ring-2d": replace(disc, layers=_SKULL),
        "cortex-2d": _cortex_2d(),
        "water-3d": supported,
        "skull-shell-3d": replace(supported, layers=[(0.021, _LOSSLESS_BONE), (0.017, WATER)]),
        "lossy-shell-3d": replace(ball, layers=[(0.021, _BONE), (0.017, _BRAIN)]),
        "cortex-3d": _cortex_3d(with_scalp=True),
        "brain-3d": _cortex_3d(with_scalp=False),
    }


def _disc() -> Case:
    sources = [(0, 0, 1), (0.03, 0.01, 0.8), (-0.02, -0.042, 0.6), (-0.045, 0.045, 1), (0.012, 0.063, 0.7)]
    side = [-0.075, 0.075]
    return Case(
        sources=np.array(sources),
        positions=Sensors.ring(count=512, radius=0.095).positions,
        sampling_rate=5e6,
        samples=800,
        image={"x": side, "y": side, "pixel": 5e-4, "support": {"shape": "circle", "radius": 0.0735}},
    )


def _ball() -> Case:
    side = [-0.015, 0.015]
    return Case(
        sources=np.array([(0, 0, 0, 1), (0.006, -0.003, 0.002, 0.8), (-0.003, 0.005, -0.005, 0.6)]),
        positions=_cap(2000, 0.025, half_angle=180),
        sampling_rate=4e6,
        samples=180,
        max_frequency=5.5e5,
        image={"x": side, "y": side, "z": side, "pixel": 5e-4},
    )


def _cortex_2d() -> Case:
    box = np.full(2, -0.09), np.full(2, 0.09)
    cortex = _vessels(1, count=8, length=16, box=box, allowed=_between(0.05, _CORTEX))
    deep = _vessels(2, count=4, length=16, box=box, allowed=_between(0, 0.05))
    scalp = _vessels(3, count=6, length=8, box=box, allowed=_between(*_SCALP)) * [1, 1, _SCALP_BRIGHTNESS]
    tables = replace(_BONE, sound_speed=2950.0, shear_speed=1480.0, attenuation=6.0, shear_attenuation=18.0)
    diploe = replace(_DIPLOE, sound_speed=2150.0, shear_speed=1300.0, attenuation=20.0)
    return Case(
        sources=np.vstack([cortex, deep, scalp]).round(6),
        positions=Sensors.ring(count=512, radius=0.11).positions,
        sampling_rate=4e6,
        samples=640,
        layers=_three_layers(_BONE, _DIPLOE),
        center=(0.0016, -0.0011),
        snr=30,
        guesses={"guess": _SKULL, "guess-layers": _three_layers(tables, diploe)},
        image={"x": [-0.096, 0.096], "y": [-0.096, 0.096], "pixel": 7.5e-4},
    )


def _cortex_3d(*, with_scalp: bool) -> Case:
    def patch(low: float, high: float) -> Callable[[np.ndarray], bool]:
        return lambda point: _between(low, high)(point) and np.abs(point[:2]).max() < 0.02

    box = np.array([-0.02, -0.02, 0.05]), np.array([0.02, 0.02, 0.09])
    brain = _vessels(1, count=4, length=18, box=box, allowed=patch(0.06, _CORTEX))
    scalp = _vessels(2, count=2, length=12, box=box, allowed=patch(*_SCALP)) * [1, 1, 1, _SCALP_BRIGHTNESS]
    return Case(
        sources=(np.vstack([brain, scalp]) if with_scalp else brain).round(6),
        positions=_cap(1024, 0.13, half_angle=50),
        sampling_rate=4e6,
        samples=280,
        start_time=2e-5,
        layers=_SKULL,
        snr=30 if with_scalp else None,
        image={"x": [-0.027, 0.027], "y": [-0.027, 0.027], "z": [0.048, 0.096], "pixel": 7.5e-4},
    )


def _three_layers(tables: Material, diploe: Material) -> list[tuple[float, Material]]:
    return [(0.08, tables), (0.0785, diploe), (0.0745, tables), (0.0735, _BRAIN)]


def _cap(count: int, radius: float, *, half_angle: float) -> np.ndarray:
    """A Fibonacci spiral on the part of a sphere within ``half_angle`` degrees of +z."""
    index = np.arange(count) + 0.5
    z = 1 - (1 - np.cos(np.radians(half_angle))) * index / count
    azimuth = np.pi * (1 + 5**0.5) * index
    across = np.sqrt(1 - z**2)
    return radius * np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), z])


def _between(low: float, high: float) -> Callable[[np.ndarray], bool]:
    return lambda point: bool(low < np.linalg.norm(point) < high)


def _vessels(
    seed: int, *, count: int, length: int, box: tuple[np.ndarray, np.ndarray], allowed: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """Rows of sources: wandering chains of Gaussians a width apart, which start in a box and stay where allowed."""
    random = np.random.default_rng(seed)
    rows: list[list[float]] = []
    while len(rows) < count * length:
        point = random.uniform(*box)
        heading = random.normal(size=len(point))
        chain: list[np.ndarray] = []
        while allowed(point) and len(chain) < length:
            chain.append(point)
            heading = heading / np.linalg.norm(heading) + random.normal(scale=0.2, size=len(point))
            point = point + WIDTH * heading / np.linalg.norm(heading)
        if len(chain) == length:
            amplitude = random.uniform(0.2, 0.4)
            rows += [[*point, amplitude] for point in chain]
    return np.array(rows)
