"""SPECFEM2D 8.1, a spectral-element code, driven through its input files.

The settings suit a serial, single-precision build of degree 7 (``NGLLX = 8`` in its constants.h). Water reaches far
enough past the sensors that a first-order absorbing rim does little harm. Its fluid potential obeys the same
equations as pressure, so it is driven and recorded as pressure, which spares it two derivatives in single precision.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.peers.cases import Case
from benchmarks.peers.dispersion import leapfrog_wavelet, resample, step_times
from benchmarks.peers.quadrilaterals import mesh_disc
from benchmarks.peers.timing import Solution, run_process
from solvers.support.errors import SolverError

TIMED = "the solver's process; not meshing, nor the removal of time dispersion"
BUILD_FILES = ("bin/xmeshfem2D", "bin/xspecfem2D", "DATA/Par_file", "DATA/SOURCE", "setup/constants.h")

_RIGHT_EDGE = 2
_POTENTIAL = 6
_WAVELET_FROM_FILE = 8


@dataclass(frozen=True)
class Setting:
    """Element size in m, time step in s, and the radius of the water in m."""

    size: float
    step: float
    radius: float


def settings(case: Case) -> list[Setting]:
    if case.ring:
        return [Setting(5.4e-3, 63e-9, 0.192), Setting(4.2e-3, 42e-9, 0.206)]
    return [Setting(5.4e-3, 70e-9, 0.192), Setting(4.2e-3, 56e-9, 0.206)]


def solve(case: Case, setting: Setting, folder: Path, *, build: Path) -> Solution:
    data, output = folder / "DATA", folder / "OUTPUT_FILES"
    data.mkdir(exist_ok=True)
    output.mkdir(exist_ok=True)
    seismograms = output / "Up_file_single_x.bin"
    seismograms.unlink(missing_ok=True)
    times = step_times(case, setting.step, point_sources=True)
    stride = max(1, int(1 / (case.sampling_rate * setting.step)))
    times = times[: len(times) // stride * stride]

    _write_mesh(case, setting, data)
    _write_sources(case, times, data, (build / "DATA/SOURCE").read_text())
    stations = (f"S{i} AA {x:.15e} {y:.15e} 0 0\n" for i, (x, y) in enumerate(case.positions))
    (data / "STATIONS").write_text("".join(stations))
    template = (build / "DATA/Par_file").read_text()
    (data / "Par_file").write_text(_parameters(case, setting.step, len(times), stride, template))

    run_process([build / "bin/xmeshfem2D"], folder / "mesher.log", folder=folder)
    seconds = run_process([build / "bin/xspecfem2D"], folder / "solver.log", folder=folder)
    if not seismograms.exists():
        raise SolverError(f"SPECFEM2D wrote no seismograms: see the logs in {folder}")
    recorded = np.fromfile(seismograms, np.float32).reshape(case.sensors, -1)
    pressure = resample(case, recorded, times[::stride], leapfrog_step=setting.step)
    words = f"{setting.size * 1e3:g} mm, degree {degree(build)}, {setting.step * 1e9:g} ns"
    return Solution(pressure, seconds, f"{words}, water to {setting.radius * 1e3:g} mm")


def degree(build: Path) -> int:
    return int(re.findall(r"(?m)^[^!]*:: *NGLLX *= *(\d+)", (build / "setup/constants.h").read_text())[0]) - 1


def _write_mesh(case: Case, setting: Setting, data: Path) -> None:
    ring = case.ring
    circles = [ring.inner, ring.outer] if ring else [0.8 * case.sensor_radius]
    disc = mesh_disc([*circles, setting.radius], setting.size)
    distances = np.linalg.norm(disc.nodes[disc.elements[:, -1]], axis=1)
    is_bone = (circles[0] < distances) & (distances < circles[-1])
    rim = [(element + 1, 2, *disc.elements[element, 1:3] + 1, _RIGHT_EDGE) for element in disc.rim]
    for name, rows in (("nodes", disc.nodes), ("elements", disc.elements + 1), ("rim", np.array(rim))):
        np.savetxt(data / name, rows, fmt="%.17g", header=str(len(rows)), comments="")
    np.savetxt(data / "materials", 1 + is_bone, fmt="%d")
    (data / "free_surface").write_text("0\n")


def _write_sources(case: Case, times: np.ndarray, data: Path, template: str) -> None:
    np.savetxt(data / "wavelet", np.column_stack([times, leapfrog_wavelet(case, times)]))
    common = {"source_surf": False, "source_type": 1, "tshift": 0.0, "vx": 0.0, "vz": 0.0}
    common |= {"time_function_type": _WAVELET_FROM_FILE, "f0": 1 / (2 * np.pi * case.pulse_length)}
    blocks = [
        assign(template, **common, name_of_source_file="DATA/wavelet", xs=x, zs=y, factor=amplitude)
        for x, y, amplitude in case.sources
    ]
    (data / "SOURCE").write_text("".join(blocks))


def _parameters(case: Case, step: float, steps: int, stride: int, template: str) -> str:
    """The build's own parameter file, changed to this problem with every optional output off."""
    media = [(case.density, case.sound_speed, 0.0)]
    if case.ring:
        media.append((case.ring.density, case.ring.sound_speed, case.ring.shear_speed))
    rows = [f"{i + 1} 1 {rho} {p} {s} 0 0 9999 9999 0 0 0 0 0 0" for i, (rho, p, s) in enumerate(media)]
    return assign(
        re.sub(r"(?m)^\d.*\n", "", template),
        nbmodels="\n".join([str(len(media)), *rows]),
        NPROC=1,
        NSTEP=steps,
        DT=step,
        time_stepping_scheme=1,
        NGNOD=9,
        NSOURCES=len(case.sources),
        read_external_mesh=True,
        mesh_file="DATA/elements",
        nodes_coords_file="DATA/nodes",
        materials_file="DATA/materials",
        free_surface_file="DATA/free_surface",
        absorbing_surface_file="DATA/rim",
        PML_BOUNDARY_CONDITIONS=False,
        STACEY_ABSORBING_CONDITIONS=True,
        use_existing_STATIONS=True,
        record_at_surface_same_vertical=False,
        seismotype=_POTENTIAL,
        NTSTEP_BETWEEN_OUTPUT_SAMPLE=stride,
        NTSTEP_BETWEEN_OUTPUT_SEISMOS=steps,
        NTSTEP_BETWEEN_OUTPUT_INFO=steps,
        NTSTEP_BETWEEN_OUTPUT_IMAGES=steps,
        save_ASCII_seismograms=False,
        save_binary_seismograms_single=True,
        output_color_image=False,
        output_postscript_snapshot=False,
    )


def assign(template: str, **values: object) -> str:
    for key, value in values.items():
        text = f".{str(value).lower()}." if isinstance(value, bool) else str(value)
        template, found = re.subn(rf"(?m)^{key} *=.*$", f"{key} = {text}", template)
        if not found:
            raise SolverError(f"the files in the DATA folder of the build have no {key}: is it of another version?")
    return template
