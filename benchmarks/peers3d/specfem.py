"""SPECFEM3D 4.1, a spectral-element code, driven through its input files.

The benchmark takes the top folder of a build that has xdecompose_mesh, xgenerate_databases and xspecfem3D in bin, and
the Par_file and FORCESOLUTION that come in DATA. The settings suit one that is configured without MPI and with
vectorization, in single precision, of degree 6 (``NGLLX = 7`` in setup/constants.h), with ``-O3 -march=native``.

Water reaches far enough past the sensors that a first-order absorbing surface does little harm. As in 2D, point sources
stand for the Gaussians, and the fluid's potential is driven and recorded as pressure. A solid loses at a constant Q,
which is the power law of power one. Its fluids have no loss, so the brain gets its speed at the peak frequency.
On lossy-shell-3d that alone is an error of 3%, however fine the mesh.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.peers.dispersion import leapfrog_wavelet, resample, step_times
from benchmarks.peers.specfem import assign, degree
from benchmarks.peers.timing import run_process
from benchmarks.peers3d.cases import Shell
from benchmarks.peers3d.hexahedra import TOP_FACE, Ball, mesh_ball
from benchmarks.peers3d.usage import Solution, measure
from patrecon import Material
from solvers.support.errors import SolverError

TIMED = "the solver's process; not meshing, its databases, nor the removal of time dispersion"
BUILD_FILES = (
    "bin/xdecompose_mesh",
    "bin/xgenerate_databases",
    "bin/xspecfem3D",
    "DATA/Par_file",
    "DATA/FORCESOLUTION",
    "setup/constants.h",
)

_SCALE = 1e3  # Of lengths and times alike, because its tolerances are absolute and meant for the Earth.
_RECORD_INTERVAL = 0.7  # In pulse lengths. Recording 2,000 sensors costs more than a step, so it is done seldom.
_ACOUSTIC = 1
_ELASTIC = 2
_NO_LOSS = 9999  # As a Q.
_LOSS_BAND = 4.0  # Its three mechanisms are fitted from the peak frequency over this, to that frequency times this.


@dataclass(frozen=True)
class Setting:
    """The time step in s, the radius of the water in m, and counts of elements."""

    step: float = 66e-9
    radius: float = 48.5e-3
    divisions: int = 4
    inner_layers: int = 2
    bone_layers: int = 1
    outer_layers: int = 6
    core: float = 0.5  # How far the central cube reaches, over the bone's inner radius.


SETTINGS = {  # Without loss, a step of 74 ns fails.
    "skull-shell-3d": Setting(step=70e-9),
    "lossy-shell-3d": Setting(),
}


def fault_of(build: Path) -> str:
    """Why this folder is not a build, or nothing."""
    absent = [name for name in BUILD_FILES if not (build / name).is_file()]
    return f"{build} has no {absent[0]}; give the top folder of a finished build" if absent else ""


def mesh(case: Shell, setting: Setting) -> tuple[Ball, np.ndarray]:
    """The mesh, and each element's index into the case's materials."""
    inner, outer = case.radii
    bone = np.linspace(inner, outer, setting.bone_layers + 1)
    water = np.linspace(outer, setting.radius, setting.outer_layers + 1)
    ball = mesh_ball(setting.divisions, setting.core * inner, setting.inner_layers, [*bone, *water[1:]])
    last_layers = [setting.inner_layers, setting.inner_layers + setting.bone_layers]
    return ball, np.searchsorted(last_layers, ball.layers)


def solve(case: Shell, setting: Setting, folder: Path, *, build: Path) -> Solution:
    data = folder / "DATA"
    output = folder / "OUTPUT_FILES"
    for stale in (data, output):
        shutil.rmtree(stale, ignore_errors=True)
    (output / "DATABASES_MPI").mkdir(parents=True)
    data.mkdir()
    times = step_times(case, setting.step, point_sources=True)
    stride = max(1, int(_RECORD_INTERVAL * case.pulse_length / setting.step))
    times = times[0] + setting.step * np.arange(-(-len(times) // stride) * stride)

    ball, materials = mesh(case, setting)
    _write_mesh(case, ball, materials, data)
    _write_sources(case, times, data, (build / "DATA/FORCESOLUTION").read_text())
    stations = (f"S{i} AA {y:.12f} {x:.12f} 0 {z:.12f}\n" for i, (x, y, z) in enumerate(_SCALE * case.positions))
    (data / "STATIONS").write_text("".join(stations))
    template = (build / "DATA/Par_file").read_text()
    (data / "Par_file").write_text(_parameters(case, setting.step, len(times), stride, template))

    decompose = [build / "bin/xdecompose_mesh", "1", "DATA", "OUTPUT_FILES/DATABASES_MPI"]
    run_process(decompose, folder / "decompose.log", folder=folder)
    run_process([build / "bin/xgenerate_databases"], folder / "databases.log", folder=folder)
    usage = measure([build / "bin/xspecfem3D"], folder / "solver.log")
    files = {path.name.split(".")[1]: path for path in output.glob("AA.S*.semp")}
    if len(files) != len(case.positions):
        raise SolverError(f"SPECFEM3D recorded {len(files)} of {len(case.positions)} sensors: see the logs in {folder}")
    recorded = np.array([np.fromfile(files[f"S{i}"], np.float32) for i in range(len(files))])
    pressure = resample(case, recorded, times[::stride], leapfrog_step=setting.step)
    words = f"{len(ball.elements)} elements of degree {degree(build)}, {len(times)} steps of {setting.step * 1e9:g} ns"
    return Solution(pressure, usage, f"{words}, water to {setting.radius * 1e3:g} mm")


def _write_mesh(case: Shell, ball: Ball, materials: np.ndarray, data: Path) -> None:
    def write(name: str, numbers: np.ndarray, rows: np.ndarray, *, counted: bool = True) -> None:
        header = str(len(rows)) if counted else ""
        np.savetxt(data / name, np.column_stack([numbers + 1, rows]), fmt="%.15g", header=header, comments="")

    elements = np.arange(len(ball.elements))
    outermost = elements[ball.layers == ball.layers.max()]
    write("nodes_coords_file", np.arange(len(ball.nodes)), _SCALE * ball.nodes)
    write("mesh_file", elements, ball.elements + 1)
    write("materials_file", elements, materials + 1, counted=False)
    write("free_or_absorbing_surface_file_zmax", outermost, ball.elements[outermost][:, TOP_FACE] + 1)
    rows = [
        [_ELASTIC if material.is_solid else _ACOUSTIC, number, *properties(material, case.peak_frequency), 0]
        for number, material in enumerate(case.materials, start=1)
    ]
    np.savetxt(data / "nummaterial_velocity_file", rows, fmt="%.12g")


def properties(material: Material, frequency: float) -> list[float]:
    """Density, the speeds that give the real parts of the moduli at this frequency, and the Q of bulk and of shear."""
    angular = 2 * np.pi * frequency
    pressure = (angular / complex(material.wavenumber(angular))) ** 2  # The moduli, over the density.
    shear = (angular / complex(material.wavenumber(angular, shear=True))) ** 2 if material.is_solid else 0j
    qualities = [
        -modulus.real / modulus.imag if modulus.imag and material.is_solid else _NO_LOSS
        for modulus in (pressure - 4 / 3 * shear, shear)
    ]
    return [material.density, np.sqrt(pressure.real), np.sqrt(shear.real), *qualities]


def _write_sources(case: Shell, times: np.ndarray, data: Path, template: str) -> None:
    depth = np.sqrt(2 * np.pi) * case.width  # A Gaussian's volume over its area in the plane.
    np.savetxt(data / "wavelet", _SCALE * depth * leapfrog_wavelet(case, times))
    labels = [line.partition(":")[0] for line in template.splitlines()[1:11]]
    lines = []
    for number, ((x, y, z), amplitude) in enumerate(zip(_SCALE * case.centers, case.amplitudes, strict=True), start=1):
        values = [0, _SCALE * case.pulse_length, y, x, z, 0, amplitude, 1, 1, 1]
        lines.append(f"FORCE  {number:03}")
        lines += [f"{label}: {value}" for label, value in zip(labels, values, strict=True)]
        lines.append("DATA/wavelet")
    (data / "FORCESOLUTION").write_text("\n".join(lines) + "\n")


def _parameters(case: Shell, step: float, steps: int, stride: int, template: str) -> str:
    """The build's own parameter file, changed to this problem with every optional output off."""
    frequency = case.peak_frequency / _SCALE
    return assign(
        template,
        NPROC=1,
        NSTEP=steps,
        DT=_SCALE * step,
        NGNOD=27,
        SUPPRESS_UTM_PROJECTION=True,
        ATTENUATION=min(properties(case.materials[1], case.peak_frequency)[3:]) < _NO_LOSS,
        ATTENUATION_f0_REFERENCE=frequency,
        COMPUTE_FREQ_BAND_AUTOMATIC=False,
        MIN_ATTENUATION_PERIOD=1 / (_LOSS_BAND * frequency),
        MAX_ATTENUATION_PERIOD=_LOSS_BAND / frequency,
        PML_CONDITIONS=False,
        STACEY_ABSORBING_CONDITIONS=True,
        STACEY_INSTEAD_OF_FREE_SURFACE=True,
        LOCAL_PATH="OUTPUT_FILES/DATABASES_MPI",
        SAVE_MESH_FILES=False,
        USE_SOURCES_RECEIVERS_Z=True,
        USE_FORCE_POINT_SOURCE=True,
        USE_EXTERNAL_SOURCE_FILE=True,
        USE_TRICK_FOR_BETTER_PRESSURE=True,
        SAVE_SEISMOGRAMS_DISPLACEMENT=False,
        SAVE_SEISMOGRAMS_VELOCITY=False,
        SAVE_SEISMOGRAMS_ACCELERATION=False,
        SAVE_SEISMOGRAMS_PRESSURE=True,
        WRITE_SEISMOGRAMS_BY_MAIN=False,
        USE_BINARY_FOR_SEISMOGRAMS=True,
        NTSTEP_BETWEEN_OUTPUT_SAMPLE=stride,
        NTSTEP_BETWEEN_OUTPUT_SEISMOS=steps,
        NTSTEP_BETWEEN_OUTPUT_INFO=steps,
    )
