"""The channels' gains, from how each one's amplitude stands out from its neighbours'.

An object's echoes change smoothly from one sensor to the next, and gains do not. The part of the gains that does change
smoothly cannot be told from the object, and is left alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from patrecon.calibration.whitening import highest_frequency, spectrum_of
from patrecon.scanner.scenes.scene import Scene
from solvers.green.shells import distance_range
from solvers.support.errors import InputError

_NEIGHBOURS = 96
_FEWEST = 16  # sensors
_WIDTHS = np.geomspace(0.8, 25, 11)  # of the smoothing, in sensor spacings
_SILENT = 0.1  # of its neighbours' amplitude


@dataclass(frozen=True)
class Gains:
    """For the live channels.

    Attributes:
        factors: That even them out. Their geometric mean is 1.
        uncertainty: The relative standard deviation of a factor.
        silent: Which are so weak that they are better left out. Their factor is 1.
    """

    factors: np.ndarray
    uncertainty: float
    silent: np.ndarray


def fit_gains(scene: Scene, pressure: np.ndarray) -> Gains:
    """From the cleaned ``pressure[live sensor, sample]``. It needs no model of the waves, so it serves any medium."""
    positions = scene.positions
    if len(np.unique(positions, axis=0)) < _FEWEST:
        raise InputError(f"fitting gains needs at least {_FEWEST} live sensors in different places")
    speed = float(np.median(scene.setup.medium.sound_speed_at(positions)))
    nearest, farthest = distance_range(np.array(scene.grid.bounds()), positions)
    spectrum = spectrum_of(scene, pressure, 0.9 * nearest / speed, 1.1 * farthest / speed)
    _, top = spectrum.band(highest_frequency(scene, speed))
    energies = np.abs(spectrum.whitened(top, 1)) ** 2

    # A gain is what the lower and the upper half of the band agree on.
    lower = np.cumsum(energies.sum(axis=0)) < energies.sum() / 2
    halves = np.c_[energies[:, lower].sum(axis=1), energies[:, ~lower].sum(axis=1)]
    levels = np.log(halves + 1e-12 * halves.max()) / 2
    excess, leak = _excess(positions, levels)
    silent = excess.mean(axis=1) < np.log(_SILENT)
    found = excess[~silent].mean(axis=1)
    disagreement = np.var(np.diff(excess[~silent], axis=1)) / 4
    trust = max(0, 1 - disagreement / (found.var() + 1e-300))
    factors = np.ones(len(positions))
    factors[~silent] = np.exp(-trust * (found - found.mean()))
    return Gains(factors, float(np.sqrt(trust * (disagreement + leak * found.var()))), silent)


def _excess(positions: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, float]:
    """``levels`` (n, 2) less a local linear fit to the neighbours, and the part of their variance that leaks into it.

    The fit's width is the one that predicts best, and it leaves out channels that stand far out.
    """
    distances, nearest = KDTree(positions).query(positions, np.arange(2, min(_NEIGHBOURS, len(positions) - 1) + 2))
    spacing = np.median(distances[:, 0][distances[:, 0] > 0]) if distances[:, 0].any() else distances.mean()
    offsets = (positions[nearest] - positions[:, None]) / spacing

    def fitted(width: float, usable: np.ndarray) -> tuple[np.ndarray, float]:
        squares = (distances / (width * spacing)) ** 2
        weights = (np.exp((squares[:, :1] - squares) / 2) + 1e-9) * np.where(usable[nearest], 1, 1e-12)
        weights /= weights.sum(axis=1, keepdims=True)
        centered = (offsets - np.einsum("nk,nkd->nd", weights, offsets)[:, None]) / width
        spread = np.einsum("nk,nkd,nke->nde", weights, centered, centered) + 1e-3 * np.eye(positions.shape[1])
        lever = np.linalg.solve(spread, -np.einsum("nk,nkd->nd", weights, offsets)[..., None] / width)
        weights = weights * (1 + (centered @ lever)[..., 0])
        return levels - np.einsum("nk,nkh->nh", weights, levels[nearest]), float(np.mean((weights**2).sum(axis=1)))

    rough = levels.mean(axis=1) - np.median(levels.mean(axis=1)[nearest[:, :8]], axis=1)
    usable = np.abs(rough) <= max(0.3, 6 * np.median(np.abs(rough)))
    return min((fitted(width, usable) for width in _WIDTHS), key=lambda fit: np.mean(fit[0][usable].mean(axis=1) ** 2))
