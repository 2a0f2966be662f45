"""The paper's example of a point force beside the interfaces of a crystal, an isotropic solid and a fluid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.plots.wavefields import save_snapshots
from patrecon.support.points import grid_points
from patrecon.support.progress import bar
from patrecon.verification.study import Check, Findings, Machine
from solvers.geometry.box import box_mesh
from solvers.scheme.media import Material
from solvers.signals.driving import PointForce, Ricker
from solvers.signals.fields import Snapshots
from solvers.stepping.wave import WaveSolver

BOUND = 0.01
_DENSITY = 7100.0
_CRYSTAL = 1e12 * np.array([[0.165, 0.05, 0], [0.05, 0.062, 0], [0, 0, 0.0396]])
_ISOTROPIC = 1e12 * np.array([[0.165, 0.0858, 0], [0.0858, 0.165, 0], [0, 0, 0.0396]])
_HALF_WIDTH, _SOURCE = 0.32, np.array([-0.02, 0.0])
_INTERFACES = _HALF_WIDTH * np.array([[[0, -1], [0, 1]], [[0, 0], [1, 0]]])
_INTERVAL = 5e-7  # Between the samples of a receiver.
_FRAME_TIMES, _SNAPSHOTS = 3e-6 * np.arange(1, 21), [9, 19]  # The paper shows 30 and 60 microseconds.


@dataclass(frozen=True)
class Size:
    """Cells along each side, the order, the source's peak frequency in Hz, and pixels along each side of a picture."""

    cells: int
    order: int
    frequency: float
    pixels: int


@dataclass(frozen=True)
class Front:
    """A wave that leaves the source along minus ``axis``, moves along ``component``, and passes two ``distances``."""

    name: str
    axis: int
    component: int
    distances: tuple[float, float]

    @property
    def receivers(self) -> np.ndarray:
        return _SOURCE - np.outer(self.distances, np.eye(2)[self.axis])

    def arrivals(self, crystal: Material) -> np.ndarray:
        """Travel times to the receivers. Along an axis of the crystal, Christoffel's matrix is diagonal."""
        times, along = [], (np.arange(1000) + 0.5) / 1000
        for distance, receiver in zip(self.distances, self.receivers, strict=True):
            ray = _SOURCE + np.outer(along, receiver - _SOURCE)
            stiffness = crystal.stiffness(ray) if callable(crystal.stiffness) else np.asarray(crystal.stiffness)
            entry = self.axis if self.component == self.axis else 2
            times.append(distance * np.mean(np.sqrt(crystal.density_at(ray) / stiffness[..., entry, entry])))
        return np.array(times)


PAPER, REDUCED = Size(128, 5, 0.17e6, 400), Size(32, 6, 0.085e6, 200)
FRONTS = (
    Front("pressure along x", 0, 0, (0.12, 0.18)),
    Front("pressure along y", 1, 1, (0.12, 0.18)),
    Front("shear along x", 0, 1, (0.06, 0.12)),
)
# The moduli's variation, and the fronts that arrive on their own: in the example, and from a slanted force in the
# crystal alone. The example's force sends no pressure wave along x, and echoes from x = 0 cover the one along y. The
# variation bends rays off the y axis, and folds the shear front on the x axis into arrivals that overlap.
_MEDIA = {"homogeneous": (0.0, FRONTS[2:], FRONTS), "heterogeneous": (0.25, (), FRONTS[:1])}


def materials(variation: float) -> list[Material]:
    """The crystal, the isotropic solid and the fluid, whose moduli but C12 vary along x by this share."""

    def varied(stiffness: np.ndarray, points: np.ndarray) -> np.ndarray:
        return stiffness * (1 + variation * np.sin(np.pi * points[:, 0, None, None] / 0.08) * np.eye(3))

    def speed(points: np.ndarray) -> np.ndarray:
        return np.sqrt(varied(_ISOTROPIC, points)[:, 0, 0] / _DENSITY)

    solids = [partial(varied, stiffness) if variation else stiffness for stiffness in (_CRYSTAL, _ISOTROPIC)]
    fluid = Material(sound_speed=speed if variation else float(speed(np.zeros((1, 2)))[0]), density=_DENSITY)
    return [*(Material(stiffness=stiffness, density=_DENSITY) for stiffness in solids), fluid]


def propagate(
    media: list[Material], force: tuple[float, float], fronts: Sequence[Front], size: Size, machine: Machine
) -> tuple[list[dict[str, Any]], np.ndarray]:
    """Each front's measured and expected speed, and the velocity along y ``[time, y, x]`` at `_FRAME_TIMES`."""
    mesh = box_mesh((size.cells,) * 2, lambda p: (p[:, 0] > 0) * (1 + (p[:, 1] > 0)), half_width=_HALF_WIDTH)
    solver = WaveSolver(mesh, media, order=size.order, penalty=0.5, **machine)
    steps = int(np.ceil(_INTERVAL / solver.time_step))
    solver.time_step = _INTERVAL / steps
    source = PointForce(solver, position=_SOURCE, force=np.array(force), wavelet=Ricker(frequency=size.frequency))
    listen = Snapshots(solver, np.vstack([front.receivers for front in FRONTS]))
    look = Snapshots(solver, grid_points([_pixels(size)] * 2))

    period, arrivals = 1 / size.frequency, np.array([front.arrivals(media[0]) for front in fronts])
    times = _INTERVAL * np.arange(1, max(arrivals.max(initial=0) + 1.5 * period, _FRAME_TIMES[-1]) / _INTERVAL + 2)
    records, frames = [], []
    with bar(len(times), "Anisotropy") as progress:
        for time in times:
            solver.advance(steps, drivers=[source])
            records.append(listen().velocity.reshape(len(FRONTS), 2, 2))
            if np.abs(_FRAME_TIMES - time).min() < _INTERVAL / 2:
                frames.append(look().velocity[:, 1].reshape(size.pixels, size.pixels))
            progress.update()

    rows = []
    for front, expected in zip(fronts, arrivals, strict=True):
        traces = np.array(records)[:, FRONTS.index(front), :, front.component].T
        near, far = (_peak_time(times, traces[k], expected[k] + period, period / 2) for k in (0, 1))
        speeds = np.ptp(front.distances) / np.array([far - near, np.ptp(expected)])
        rows.append({"wave": front.name, "measured (m/s)": float(speeds[0]), "Christoffel (m/s)": float(speeds[1])})
    return rows, np.array(frames)


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    size, axis = (PAPER, _pixels(PAPER)) if full else (REDUCED, _pixels(REDUCED))
    save = partial(save_snapshots, x=axis, y=axis, label="velocity along y (m/s)", outlines=list(_INTERFACES))
    rows: list[dict[str, Any]] = []
    figures = []
    for name, (variation, in_example, in_crystal) in _MEDIA.items():
        speeds, frames = propagate(materials(variation), (0, 1), in_example, size, machine)
        rows += [{"medium": f"{name} example"} | row for row in speeds]
        figures += [folder / f"anisotropy-{name}.png", folder / f"anisotropy-{name}.gif"]
        save(frames[_SNAPSHOTS], figures[-2], times=_FRAME_TIMES[_SNAPSHOTS])
        save(frames, figures[-1], times=_FRAME_TIMES)
        speeds, _ = propagate(materials(variation)[:1] * 3, (1, 1), in_crystal, replace(size, pixels=1), machine)
        rows += [{"medium": f"{name} crystal alone"} | row for row in speeds]
    checks = [
        Check(f"speed's error: {medium}, {wave}", abs(measured / expected - 1), BOUND)
        for medium, wave, measured, expected in (row.values() for row in rows)
    ]
    summary = f"Order {size.order} on {2 * size.cells**2:,} triangles, with a source of {size.frequency / 1e6:g} MHz."
    return Findings(summary, checks, {"Wavefronts": rows}, figures)


def _pixels(size: Size) -> np.ndarray:
    return _HALF_WIDTH * ((2 * np.arange(size.pixels) + 1) / size.pixels - 1)


def _peak_time(times: np.ndarray, trace: np.ndarray, around: float, reach: float) -> float:
    """When the trace is greatest within ``reach`` of a time, by a parabola; NaN if it has no peak there."""
    window = np.flatnonzero(np.abs(times - around) < reach)
    top = window[trace[window].argmax()]
    if top in window[[0, -1]]:
        return np.nan
    before, at, after = trace[top - 1 : top + 2]
    return float(times[top] + _INTERVAL * (before - after) / (2 * (before - 2 * at + after)))
