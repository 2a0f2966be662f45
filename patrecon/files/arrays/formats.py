"""Telling a file's format from its first bytes, and opening it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from patrecon.files.access.contents import Contents
from patrecon.files.access.guards import PathLike, existing_file, reading, split_spec
from patrecon.files.access.stamp import check_version
from patrecon.files.access.text import looks_like_text
from patrecon.files.arrays.binary import open_npy, open_npz, open_raw
from patrecon.files.arrays.hdf5 import open_hdf5
from patrecon.files.arrays.ithera import description_of, open_ithera
from patrecon.files.arrays.matlab import open_matlab
from patrecon.files.arrays.matlab73 import open_matlab73
from patrecon.files.arrays.table import open_table
from patrecon.records.data import Data
from solvers.support.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"

_SIGNATURES = (  # offset, bytes, format; the first that fits wins
    (0, b"\x93NUMPY", "NumPy .npy"),
    (0, b"PK\x03\x04", "NumPy .npz"),
    (0, b"PK\x05\x06", "NumPy .npz"),
    (0, b"MATLAB 7.3", "MATLAB v7.3"),
    (124, b"\x00\x01IM", "MATLAB"),
    (124, b"\x01\x00MI", "MATLAB"),
    (128, b"DICM", "DICOM"),
    *((offset, _HDF5, "HDF5") for offset in (0, 512, 1024, 2048, 4096)),
    (344, b"n+1\0", "NIfTI"),
    (4, b"n+2\0", "NIfTI"),
    (0, b"\x89PNG", "PNG"),
    (0, b"\xff\xd8\xff", "JPEG"),
    *((0, start, "TIFF") for start in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")),
)

_EXTENSIONS = {
    ".npy": "NumPy .npy",
    ".npz": "NumPy .npz",
    ".mat": "MATLAB (version 5 or later)",
    ".h5": "HDF5",
    ".hdf5": "HDF5",
    ".nii": "NIfTI",
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
}

_OPENERS: dict[str, Callable[[Path], AbstractContextManager[Contents]]] = {
    "NumPy .npy": open_npy,
    "NumPy .npz": open_npz,
    "MATLAB": open_matlab,
    "MATLAB v7.3": open_matlab73,
    "HDF5": open_hdf5,
    "iThera": open_ithera,
    "text": open_table,
}


def extension(path: PathLike) -> str:
    """The extension in lower case; ".nii.gz" counts as one."""
    name = Path(path).name.lower()
    return ".nii.gz" if name.endswith(".nii.gz") else Path(name).suffix


def detect_format(path: Path) -> str:
    """The format that the content shows. The extension decides only for formats with no mark."""
    with reading(path, "file"):
        if description_of(path):
            return "iThera"
        with existing_file(path).open("rb") as file:
            head = file.read(8192)
    for offset, signature, name in _SIGNATURES:
        if head.startswith(signature, offset):
            return name
    if head.startswith(b"BM") and head[6:10] == bytes(4):
        return "BMP"
    if head.startswith(b"\x1f\x8b"):
        if extension(path) == ".nii.gz":
            return "NIfTI"
        raise InputError(f"{path} is compressed with gzip: unpack it first")
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data: run `git lfs pull`")
    is_text = looks_like_text(head)
    if extension(path) in (".dcm", ".ima") and not is_text:
        return "DICOM"
    claimed = (_EXTENSIONS | {".dcm": "DICOM", ".nii.gz": "NIfTI"}).get(extension(path))
    if claimed:
        raise InputError(
            f"{path} is named like a {claimed} file, but "
            + ("holds text" if is_text else "does not start like one")
            + ": it is mislabelled or truncated; correct the extension, or export it again"
        )
    return "text" if is_text else "unknown"


def holds_arrays(file_format: str) -> bool:
    """Whether `open_arrays` takes this format."""
    return file_format in _OPENERS


@contextmanager
def open_arrays(path: Path, data: Data | None = None) -> Iterator[Contents]:
    """Open any file of named arrays. `data` may describe it as raw binary."""
    opened: AbstractContextManager[Contents]
    if data is not None and data.dtype is not None and data.shape is not None:
        file_format, opened = "raw binary", open_raw(existing_file(path), data.dtype, data.shape, data.offset)
    else:
        file_format = detect_format(path)
        if file_format == "unknown":
            raise InputError(
                f"{path} does not start like HDF5, MATLAB, NumPy or CSV, and has no .msot file beside it; "
                "if it holds raw binary traces, give [data] dtype and shape, and the offset of the first value"
            )
        if not holds_arrays(file_format):
            raise InputError(f"{path} is a {file_format} picture; here an HDF5, MATLAB, NumPy or CSV file is needed")
        opened = _OPENERS[file_format](path)
    with ExitStack() as stack:
        with reading(path, f"{file_format} file"):
            contents = stack.enter_context(opened)
        check_version(contents)
        yield contents


def read_array(spec: PathLike) -> NDArray[Any]:
    """The array that "FILE:NAME" names, or the only one in "FILE", with its type and unit as stored.

    The axes of a MATLAB array are in the order that MATLAB shows.
    """
    path, name = split_spec(spec)
    with open_arrays(path) as contents:
        if name is None:
            lone = len(contents.entries) == 1
            name = contents.choose(lambda entry: lone or bool(entry.long_axes), "meant", f'"{path.name}:NAME"')
        return contents.read(name)
