"""Writing traces and images in the format that the extension names."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np

from patrecon.export.viewers import write_png, write_vtu
from patrecon.files.access.atomic import atomic_write
from patrecon.files.access.guards import PathLike, split_spec
from patrecon.files.access.stamp import stamp
from patrecon.files.arrays.binary import write_npz
from patrecon.files.arrays.formats import extension
from patrecon.files.arrays.hdf5 import write_hdf5
from patrecon.files.arrays.matlab import write_matlab
from patrecon.files.pictures.nifti import write_nifti
from patrecon.files.scans import ipasc
from patrecon.files.scans.layout import trace_arrays
from patrecon.records.image import Image
from patrecon.records.traces import Traces
from solvers.parallel.world import once
from solvers.support.errors import InputError

_ARRAY_WRITERS = {".npz": write_npz, ".h5": write_hdf5, ".hdf5": write_hdf5, ".mat": write_matlab}
_GRID_WRITERS = {".nii": write_nifti, ".nii.gz": write_nifti, ".vtu": write_vtu, ".png": write_png}
_EXTENSIONS = {"traces": [*_ARRAY_WRITERS], "image": [*_ARRAY_WRITERS, *_GRID_WRITERS]}


@once
def check_output(
    path: PathLike,
    kind: Literal["traces", "image", "folder", "file"],
    inputs: Iterable[PathLike] = (),
) -> None:
    """Refuse, before any long computation, an output that could not or must not be written.

    Args:
        path: The output. Nothing is created.
        kind: What it will hold. "traces" and "image" need an extension of their own.
        inputs: Files, as "FILE" or "FILE:NAME", that it must not replace under any name.
    """
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and target.is_dir() != (kind == "folder"):
        found, wanted = ("file", "folder") if kind == "folder" else ("folder", "file")
        raise InputError(f"cannot write {path}: it is a {found}; name a {wanted}")
    if os.path.isfile(target):
        for source, _ in map(split_spec, inputs):
            if os.path.exists(source) and target.samefile(source):
                raise InputError(f"the output {path} would replace the input {source}: rename it")
    if kind in _EXTENSIONS:
        _checked_extension(path, kind)
    above = [target, *target.parents] if kind == "folder" else target.parents
    folder = next(folder for folder in above if os.path.exists(folder))
    probe = folder / f".partial-{os.urandom(6).hex()}"
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {folder}: {error.strerror}; choose another output folder") from error


@once
def write_traces(traces: Traces, path: PathLike) -> None:
    """Write traces. What is unknown about them is left out."""
    if extension(path) == ".png":
        from patrecon.plots import save_traces

        save_traces(traces, path)
        return
    suffix = _checked_extension(path, "traces")
    arrays = ipasc.datasets(traces) if suffix in (".h5", ".hdf5") else trace_arrays(traces)
    with atomic_write(path) as temporary:
        _ARRAY_WRITERS[suffix](temporary, arrays)


@once
def write_image(image: Image, path: PathLike) -> None:
    """Write an image with its history."""
    suffix = _checked_extension(path, "image")
    notes = {
        "residuals": np.array(image.residuals, dtype=float),
        "errors": np.array(image.errors, dtype=float),
        "method": image.method,
        "model": image.model,
        **stamp(image.setup_text),
    }
    if image.patient_affine is not None:
        notes["patient_affine"] = image.patient_affine.ravel()
    with atomic_write(path) as temporary:
        if suffix in _ARRAY_WRITERS:
            axes = dict(zip("xyz", image.axes, strict=False))
            _ARRAY_WRITERS[suffix](temporary, {"image": image.values, **axes, **notes})
        else:
            _GRID_WRITERS[suffix](temporary, image, notes)


def picture_of(record: Traces | Image) -> bytes:
    """A PNG for a notebook to show."""
    from patrecon.plots import as_png, draw_image, draw_traces

    return as_png(draw_traces(record) if isinstance(record, Traces) else draw_image(record))


def _checked_extension(path: PathLike, kind: str) -> str:
    if extension(path) not in _EXTENSIONS[kind]:
        raise InputError(
            f"cannot write {path}: the extension picks the format, and for {kind} must be one of "
            + ", ".join(_EXTENSIONS[kind])
        )
    return extension(path)
