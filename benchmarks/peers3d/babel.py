"""BabelViscoFDTD 1.2: viscoelastic finite differences of fourth order on a staggered grid, in single precision.

This side lays the case on a grid. The solver runs in `babel_worker`, under an interpreter that has it.

Its error comes from the staircase that the grid makes of a curved solid in water, and falls only in proportion to the
spacing. So the setting is the finest that takes about a minute, and its matched layer is thin. It has one relaxation
mechanism, which is fitted at the peak of the sources' spectrum.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.peers.dispersion import resample, step_times
from benchmarks.peers.timing import Seconds
from benchmarks.peers3d.cases import Shell
from benchmarks.peers3d.usage import Solution, measure
from patrecon import Material

TIMED = "its one call, in which OpenCL compiles; not start-up, laying out the grid, nor the removal of time dispersion"

_STENCIL = np.arange(-1, 3)  # The grid points along each axis that a sensor is interpolated from.
_RECORD_INTERVAL = 0.5  # In pulse lengths.
_ONE_THREAD = ("env", "POCL_MAX_PTHREAD_COUNT=1", "POCL_CPU_MAX_CU_COUNT=1")
_LEVELS = 16  # Of the fraction of bone in a cell.
_NOISE = 1e-7  # Of the peak. It keeps the solver from the subnormal numbers ahead of a wave, which are slow.


@dataclass(frozen=True)
class Setting:
    """The grid spacing in m, and the cells and nominal reflection of the matched layer."""

    spacing: float = 0.65e-3
    layer: int = 4
    reflection: float = 1e-2


def solve(case: Shell, setting: Setting, folder: Path, *, python: Path) -> Solution:
    half = int(np.abs(case.positions).max() / setting.spacing) + _STENCIL[-1] + setting.layer + 1
    axis = setting.spacing * np.arange(-half, half + 1)
    weights = interpolation(axis, case.positions)
    recorded = np.unique(weights.indices)
    mask = np.zeros(len(axis) ** 3, np.uint32)
    mask[recorded] = 1
    labels, materials = medium(case, axis)
    np.savez(
        folder / "job.npz",
        labels=labels,
        materials=materials,
        pressure=_initial_pressure(case, axis),
        recorded=mask.reshape(labels.shape, order="F"),
        frequency=case.peak_frequency,
        spacing=setting.spacing,
        layer=setting.layer,
        reflection=setting.reflection,
        interval=_RECORD_INTERVAL * case.pulse_length,
        duration=step_times(case, case.times[1])[-1],
    )
    worker = Path(__file__).with_name("babel_worker.py")
    usage = measure([*_ONE_THREAD, python, "-I", worker, "job.npz", "result.npz"], folder / "solver.log")
    with np.load(folder / "result.npz") as result:
        step = float(result["step"])
        pressure = resample(case, weights[:, recorded] @ result["pressure"], result["times"], leapfrog_step=step)
        seconds = Seconds(float(result["wall"]), float(result["cpu"]))
        backend = str(result["backend"])
    words = f"{len(axis)}^3 cells of {setting.spacing * 1e3:g} mm, steps of {step * 1e9:.0f} ns, {backend}"
    return Solution(pressure, replace(usage, seconds=seconds), words)


def interpolation(axis: np.ndarray, positions: np.ndarray) -> sparse.csr_array:
    """Cubic interpolation ``(positions, points)`` from the grid with this `axis`, numbered with x fastest."""
    cells, fractions = np.divmod((positions - axis[0]) / (axis[1] - axis[0]), 1)
    powers = np.arange(len(_STENCIL))
    factors = fractions[..., None] ** powers @ np.linalg.inv(_STENCIL[:, None] ** powers)
    weights = np.einsum("si,sj,sk->sijk", *factors.transpose(1, 0, 2))
    x, y, z = (cells.astype(int)[..., None] + _STENCIL).transpose(1, 0, 2)
    shape = (len(axis),) * 3
    columns = np.ravel_multi_index((x[:, :, None, None], y[:, None, :, None], z[:, None, None]), shape, order="F")
    rows = np.repeat(np.arange(len(positions)), weights[0].size)
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(positions), len(axis) ** 3))


def _initial_pressure(case: Shell, axis: np.ndarray) -> np.ndarray:
    profiles = np.exp(-(((axis - case.centers.T[..., None]) / case.width) ** 2) / 2)
    pressure = np.einsum("s,si,sj,sk->ijk", case.amplitudes, *profiles)
    noise = _NOISE * np.abs(pressure).max() * np.random.default_rng(0).standard_normal(pressure.shape)
    return (pressure + noise).astype(np.float32)


def medium(case: Shell, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's label, which is 0 in the water outside, and the `_properties` of each label.

    A cell that a surface cuts has the mean density and compliance, and a shear speed in proportion to its bone. That
    did at least as well as whole cells of one material, and as the other rules for shear that were tried.
    """
    radius = np.sqrt(axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis**2)
    depth = sum(np.clip((surface - radius) / (axis[1] - axis[0]) + 0.5, 0, 1) for surface in case.radii)
    inwards = np.array([_properties(material, case.peak_frequency) for material in reversed(case.materials)])
    shares = np.maximum(0, 1 - np.abs(np.arange(2 * _LEVELS + 1)[:, None] / _LEVELS - np.arange(3)))
    densities, speeds, shear_speeds, losses, shear_losses = inwards.T
    density = shares @ densities
    speed = (density * (shares @ (1 / (densities * speeds**2)))) ** -0.5
    shear_speed = speed * (shares @ (shear_speeds / speeds))
    rows = np.column_stack([density, speed, shear_speed, shares @ losses, shear_losses[1] * (shear_speed > 0)])
    return np.rint(_LEVELS * depth).astype(np.uint32), rows


def _properties(material: Material, frequency: float) -> np.ndarray:
    """Density, the speeds of pressure and shear waves, and their losses in Np/m, at one frequency."""
    angular = 2 * np.pi * frequency
    pressure = complex(material.wavenumber(angular))
    shear = complex(material.wavenumber(angular, shear=True)) if material.is_solid else complex(np.inf)
    return np.array([material.density, angular / pressure.real, angular / shear.real, pressure.imag, shear.imag])
