"""The headers of DICOM files, and which of those in a folder are the series that is wanted."""

from __future__ import annotations

import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

from patrecon.files.access.guards import listing, reading
from solvers.support.errors import InputError


def read_header(path: Path) -> Any:
    """All of a file but its pixels."""
    import pydicom

    with reading(path, "DICOM file"):
        return pydicom.dcmread(path, stop_before_pixels=True, force=True)


def series_in(folder: Path, wanted: str | None) -> dict[Path, Any]:
    """The header of each file of the `wanted` series, given by its number or UID, or else of the only scan."""
    from pydicom.misc import is_dicom

    with reading(folder, "folder"):
        files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
        files = [file for file in files if file.suffix.lower() in (".dcm", ".ima") or is_dicom(file)]
    found: dict[tuple[str, str], dict[Path, Any]] = defaultdict(dict)
    for file in files:
        header = read_header(file)
        with reading(file, "DICOM file"):
            if _is_slice(header):
                found[str(header.get("SeriesNumber") or ""), str(header.get("SeriesInstanceUID", ""))][file] = header
    if not found:
        raise InputError(f"{folder} holds no DICOM slices: name the folder that the slices are in")
    numbers = [number for number, _ in found]
    names = {
        (number, uid): f"{number if number and numbers.count(number) == 1 else uid} ({_summary(headers)})"
        for (number, uid), headers in found.items()
    }
    chosen = [key for key in found if wanted in (None, *key)]
    if wanted is None:  # Screen saves, such as a dose report in grey, lie nowhere in the patient.
        chosen = [key for key in chosen if any(map(_has_place, found[key].values()))] or chosen
    if len(chosen) != 1:
        choices = listing(list(names.values()))
        raise InputError(f'{folder} holds the series {choices}: choose one with "{folder.name}:NUMBER"')
    series = found[chosen[0]]
    if wanted is None and (others := len(files) - len(series)):
        logging.getLogger("patrecon").info(
            "%s: took series %s, and passed over reports, indexes, scouts and screen saves (%d)",
            folder.name,
            names[chosen[0]],
            others,
        )
    return series


def _is_slice(header: Any) -> bool:
    """False for a report, an index, a scout or a picture in colour. A damaged file counts, so that it is reported."""
    scout = "LOCALIZER" in (header.get("ImageType") or ())
    return not (other_kind(header) or "DirectoryRecordSequence" in header or scout or is_colour(header))


def other_kind(header: Any) -> str | None:
    """The class of a file that is not meant to hold a picture, such as a report or a plan."""
    is_other = "Rows" not in header and "SOPClassUID" in header and "Image" not in header.SOPClassUID.name
    return header.SOPClassUID.name if is_other else None


def is_colour(header: Any) -> bool:
    """Whether the pixels are colours rather than measurements."""
    return bool(header.get("SamplesPerPixel", 1) != 1 or header.get("PhotometricInterpretation") == "PALETTE COLOR")


def _has_place(header: Any) -> bool:
    return "ImagePositionPatient" in header or "PerFrameFunctionalGroupsSequence" in header


def _summary(headers: dict[Path, Any]) -> str:
    count = sum(len(header.get("PerFrameFunctionalGroupsSequence", ())) or 1 for header in headers.values())
    modality = next(iter(headers.values())).get("Modality")
    return f"{count} slices" + (f", {modality}" if modality and modality != "CT" else "")
