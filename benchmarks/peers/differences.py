"""Devito's finite differences: staggered and elastic for the ring, high-order and acoustic for water.

This side lays the case on a grid. The operators run in `devito_worker`, under an interpreter that has Devito.
"""

from pathlib import Path

import numpy as np

from benchmarks.peers.cases import Case, Ring
from benchmarks.peers.dispersion import resample, step_times
from benchmarks.peers.timing import Seconds, Solution, run_process

TIMED = "the compiled operator alone; not start-up, compilation, nor the removal of time dispersion"

_COURANT = 0.5
_ELASTIC_ORDER = 4
_ACOUSTIC_ORDER = 16
_SPONGE = 0.03  # thickness in m; what it reflects is far less than the error of the ring's staircase
_SPONGE_NEPERS = 3.0  # on one crossing


def settings(case: Case) -> list[float]:
    """Grid spacings in m."""
    return [0.7e-3, 0.5e-3, 0.35e-3] if case.ring else [1.2e-3, 1.0e-3, 0.8e-3]


def solve(case: Case, spacing: float, folder: Path, *, python: Path) -> Solution:
    if case.ring:
        order, fastest, extent = _ELASTIC_ORDER, case.ring.sound_speed, case.sensor_radius + _SPONGE
    else:
        order, fastest, extent = _ACOUSTIC_ORDER, case.sound_speed, _echo_free_extent(case)
    half = int(np.ceil(extent / spacing))
    axis = spacing * np.arange(-half, half + 1)
    step = _COURANT * spacing / fastest
    times = step_times(case, step)
    stride = max(1, int(1 / (case.sampling_rate * step)))
    medium = _elastic_medium(case, case.ring, axis, step) if case.ring else {}
    job, result = folder / "job.npz", folder / "result.npz"
    np.savez(
        job,
        allow_pickle=False,
        pressure=case.initial_pressure(axis).astype(np.float32),
        sensors=(case.positions - axis[0]) / spacing,
        courant=case.sound_speed * step / spacing,
        order=order,
        steps=len(times),
        stride=stride,
        **medium,
    )
    run_process([python, Path(__file__).with_name("devito_worker.py"), job, result], folder / "devito.log")
    job.unlink()
    with np.load(result) as saved:
        pressure = resample(case, saved["traces"].T, times[::stride], leapfrog_step=step)
        seconds = Seconds(float(saved["wall"]), float(saved["cpu"]))
    return Solution(pressure, seconds, f"{spacing * 1e3:g} mm, order {order}")


def _echo_free_extent(case: Case) -> float:
    """Half the side of the smallest square whose walls send nothing to a sensor during the recording."""
    farthest = np.abs(np.array(case.sources)[:, :2]).max() + 3 * case.width
    return (case.sound_speed * case.times[-1] + farthest + case.sensor_radius) / 2


def _elastic_medium(case: Case, ring: Ring, axis: np.ndarray, step: float) -> dict[str, np.ndarray]:
    """Properties relative to water's, each averaged over the cell round its own staggered point."""
    spacing = axis[1] - axis[0]

    def bone(shift_x: float, shift_y: float) -> np.ndarray:
        radius = np.hypot(axis[:, None] + shift_x * spacing, axis + shift_y * spacing)
        return np.clip(np.minimum(radius - ring.inner, ring.outer - radius) / spacing + 0.5, 0, 1)

    density = ring.density / case.density
    mu = density * (ring.shear_speed / case.sound_speed) ** 2
    bulk = density * (ring.sound_speed / case.sound_speed) ** 2 - mu
    depth = np.maximum(np.abs(axis) - case.sensor_radius, 0) / _SPONGE
    decay = np.exp(-3 * _SPONGE_NEPERS * case.sound_speed * step / _SPONGE * depth**2)
    medium = {
        "buoyancy_x": 1 / (1 + (density - 1) * bone(0.5, 0)),
        "buoyancy_y": 1 / (1 + (density - 1) * bone(0, 0.5)),
        "bulk": 1 / (1 + (1 / bulk - 1) * bone(0, 0)),
        "mu": mu * (bone(0, 0) > 0.5),
        "mu_xy": mu * (bone(0.5, 0.5) == 1),
        "decay": np.outer(decay, decay),
    }
    return {name: values.astype(np.float32) for name, values in medium.items()}
