"""From a scan and a rough setup to a better one."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.calibration.autofocus import NAMES as SCANNER_NAMES
from patrecon.calibration.autofocus import Autofocus, autofocus
from patrecon.calibration.band import Band
from patrecon.calibration.gauss_newton import Iterate
from patrecon.calibration.result import Calibration, Estimate
from patrecon.calibration.skull import fit_skull
from patrecon.calibration.spectra import Spectra
from patrecon.calibration.state import StateFile
from patrecon.calibration.unknowns import Unknowns
from patrecon.jobs.reconstruction import reconstruct
from patrecon.methods.measurement import as_traces
from patrecon.records.image import Image
from patrecon.records.traces import Traces
from patrecon.scanner import Scanner, operators_of
from patrecon.scanner.scenes.areas import sensor_areas
from patrecon.scanner.scenes.digests import digest, setup_digest
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup import Setup
from patrecon.setup.checks import check_reconstruction
from patrecon.setup.setup import origin_of
from patrecon.setup_file.rewriting import Edits
from patrecon.support.choices import FIT_NAMES
from solvers.support.errors import InputError
from solvers.support.validation import require_choice, require_positive

_DEFAULT_WITH_BONE = ("position", "speeds", "attenuation")
_UNITS = {"sound-speed": "m/s", "radius": "m", "start-time": "s"}


def calibrate(
    setup: Setup,
    traces: Traces | np.ndarray | str | os.PathLike[str],
    *,
    fit: Sequence[str] | str | None = None,
    noise: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    backend: str = "cpu",
    threads: int | None = None,
    communicator: Any = None,
) -> Calibration:
    """Fit a setup's uncertain values to a scan: the skull's place, speeds and losses, or the scanner's constants.

    The image's grid must cover every absorber. The setup's sources are not used.

    Args:
        setup: With the best values that are known. The priors lie round them.
        traces: `Traces`, an array ``[sensor, sample]``, or a file; read and cleaned as the setup's `Data` says.
        fit: Any of ``"position"``, ``"speeds"``, ``"attenuation"`` and ``"density"`` of the bone, ``"sound-speed"`` of
            the medium, and ``"radius"``, ``"start-time"`` and ``"gains"`` of the scanner. By default the first three
            where there is a solid, and otherwise ``"sound-speed"``.
        noise: Standard deviation of the noise in one sample of the traces as given. By default it is estimated.
        checkpoint: A file in which a fit through a skull saves its state after each step. It is left in place.
        resume: Go on from that file. All but `backend` and `threads` must be as they were.
        backend: ``"cpu"``, ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
        communicator: An mpi4py communicator, whose processes share the work. By default, all those of the launch.

    Returns:
        The fitted ``setup``, the ``estimates`` with their uncertainties, and ``save`` and ``save_picture``.
    """
    if not isinstance(setup, Setup):
        raise InputError(f"calibrate needs a Setup, not {type(setup).__name__}; read_setup(path) reads a setup file")
    has_bone = any(material.is_solid for material in setup.materials)
    names = _names(fit, has_bone)
    if noise:
        require_positive("noise", noise)
    if resume and checkpoint is None:
        raise InputError("resume needs checkpoint, the file that the interrupted run saved its state in")
    scanner = Scanner(setup, backend=backend, threads=threads, communicator=communicator)
    traces = as_traces(traces, setup)
    scene = operators_of(scanner, traces).scene
    check_reconstruction(scene.setup)

    focused = [name for name in names if name == "gains" or not has_bone]
    found = (
        autofocus(scene.setup, traces, focused, backend=backend, threads=threads) if focused else Autofocus(scene.setup)
    )
    result = _focused(setup, scene, traces, found)
    if kinds := [name for name in names if name not in focused]:
        file = None
        if checkpoint is not None:
            identity = {"setup": setup_digest(scene.setup), "data": digest(traces.pressure), "noise": str(noise)}
            file = StateFile(Path(checkpoint), identity | {"names to fit": ",".join(names)}, scene.processes)
        if scene.processes.size > 1:
            scene.processes.require_same("traces", digest(traces.pressure))
            scene.processes.require_same("options", names, noise, resume, file is None)
        result = _through_skull(result, replace(scene, setup=result.setup), traces, kinds, noise, file, resume)
    for doubt in result.doubts:
        warnings.warn(doubt, stacklevel=2)
    return result


def _names(fit: Sequence[str] | str | None, has_bone: bool) -> list[str]:
    """Checked, and in a fixed order."""
    if fit is None:
        return list(_DEFAULT_WITH_BONE if has_bone else ["sound-speed"])
    names = [str(name).strip().lower().replace("_", "-") for name in (fit.split(",") if isinstance(fit, str) else fit)]
    if not names:
        raise InputError(f"fit names nothing: choose from {', '.join(FIT_NAMES)}")
    for name in names:
        require_choice("each name to fit", name, FIT_NAMES)
        if name not in SCANNER_NAMES and not has_bone:
            raise InputError(
                f"{name} is fitted for bone, but the setup has no solid: give a region a shear_speed, or fit any of "
                f"{', '.join(SCANNER_NAMES)}"
            )
    return [name for name in FIT_NAMES if name in names]


def _focused(given: Setup, scene: Scene, traces: Traces, found: Autofocus) -> Calibration:
    """The result of an autofocus, which may have fitted nothing."""
    estimates = {
        name: Estimate(float(found.initial[name]), float(found.values[name]), found.uncertainties[name], unit)
        for name, unit in _UNITS.items()
        if name in found.values
    }
    edits, notes = _scanner_edits(Edits(), found.setup, estimates), list(found.notes)
    if "gains" in found.values:
        change = np.std(np.log(found.values["gains"] / found.initial["gains"]))
        notes.insert(
            0, f"the gains changed by {change:.1%} (root mean square), each +- {found.uncertainties['gains']:.1%}"
        )
        edits = replace(edits, tables={**edits.tables, "data": {"gains": found.setup.data.gains}})

    def preview(setup: Setup) -> Image:
        method = "backprojection" if sensor_areas(scene).any() and not setup.data.hilbert else "delay-and-sum"
        with warnings.catch_warnings(action="ignore"):  # That a preview ignores most of a setup is known.
            return reconstruct(
                replace(setup, sources=()), traces, method=method, backend=scene.backend, threads=scene.threads
            )

    return Calibration(
        setup=found.setup,
        estimates=estimates,
        notes=tuple(notes),
        _given=scene.setup,
        _origin=origin_of(given),
        _edits=edits,
        _images=lambda: (preview(scene.setup), preview(found.setup)),
        _curves={name: (curve.values, curve.focus) for name, curve in found.curves.items()},
        _measure=found.measure,
    )


def _through_skull(
    earlier: Calibration,
    scene: Scene,
    traces: Traces,
    kinds: list[str],
    noise: float | None,
    file: StateFile | None,
    resume: bool,
) -> Calibration:
    """An ``earlier`` result, of the gains or of nothing, with the fit of these ``kinds`` added."""
    setup, notes = scene.setup, list(earlier.notes)
    if "position" in kinds and (setup.mesh is not None or not setup.medium.is_uniform):
        cause = "a mesh made elsewhere" if setup.mesh is not None else "a medium with a map"
        kinds = [kind for kind in kinds if kind != "position"]
        notes.append(f"position is left alone: the skull cannot be moved in {cause}")
    unknowns = Unknowns(setup, kinds)
    if turns := [item.label for item in unknowns.symmetries]:
        notes.append(f"left alone, as the skull is the same at any angle: {'; '.join(turns)}")
    if not len(unknowns):
        raise InputError(f"there is nothing to fit: {'; '.join(notes) or 'a solid given by stiffness takes no loss'}")
    spectra = Spectra(scene, traces, noise)
    verdict, band, solves = fit_skull(scene, spectra, unknowns, file, resume=resume)

    offsets = verdict.after.offsets
    fitted = unknowns.fitted(offsets)
    estimates = {
        item.label: Estimate(item.initial, item.value(offset), float(item.prior * deviation), item.unit)
        for item, offset, deviation, is_untold in zip(
            unknowns.parameters, offsets, verdict.deviations, verdict.untold, strict=True
        )
        if offset or not is_untold
    }
    before, after = (_image(band, iterate, spectra.scale) for iterate in (verdict.before, verdict.after))
    return replace(
        earlier,
        setup=fitted,
        estimates=estimates,
        notes=(*notes, *verdict.notes),
        doubts=tuple(verdict.doubts),
        residuals=before.residuals + after.residuals,
        solves=solves,
        _edits=_scanner_edits(replace(unknowns.edits(offsets), tables=earlier._edits.tables), fitted, estimates),
        _images=lambda: (before, after),
    )


def _scanner_edits(edits: Edits, fitted: Setup, estimates: dict[str, Estimate]) -> Edits:
    changed = {name: item for name, item in estimates.items() if item.value != item.initial}
    keys = {"sound-speed": ("medium", "sound_speed"), "start-time": ("acquisition", "start_time")}
    tables = {table: {key: changed[name].value} for name, (table, key) in keys.items() if name in changed}
    if "radius" in changed:
        assert fitted.sensors is not None
        edits = replace(edits, sensors=(fitted.sensors, changed["radius"].value / changed["radius"].initial))
    return replace(edits, tables={**edits.tables, **tables})


def _image(band: Band, iterate: Iterate, scale: float) -> Image:
    residual = float(np.linalg.norm(iterate.vectors[0]) / np.linalg.norm(band.data))
    axes: dict[str, Any] = dict(zip("xyz", band.grid.axes, strict=False))
    return Image(
        values=scale * iterate.images[0], residuals=(residual,), method=f"up to {band.top / 1e3:.0f} kHz", **axes
    )
