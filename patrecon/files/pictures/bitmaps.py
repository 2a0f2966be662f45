"""PNG, TIFF, BMP and JPEG pictures."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size, reading
from patrecon.files.pictures.picture import Picture
from solvers.support.errors import InputError


def read_bitmap(path: Path, file_format: str) -> Picture:
    """The brightness, with the first row at the top. The pages of a TIFF file rise in z."""
    from PIL import Image, ImageSequence, UnidentifiedImageError

    with reading(path, f"{file_format} picture"), warnings.catch_warnings():
        warnings.simplefilter("error")  # Pillow only warns of a TIFF file that has lost its last pages.
        warnings.filterwarnings("ignore", message="Metadata Warning")
        try:
            with Image.open(path, formats=[file_format]) as bitmap:
                if "patrecon_version" in bitmap.info:
                    raise InputError(f"{path} is a figure with axes: use the image saved as .npz")
                pages = getattr(bitmap, "n_frames", 1) if file_format == "TIFF" else 1
                check_size((pages, bitmap.height, bitmap.width), path)
                values = np.stack([_brightness(ImageSequence.Iterator(bitmap)[page]) for page in range(pages)])
        except (Image.DecompressionBombWarning, Image.DecompressionBombError):
            raise InputError(
                f"{path} declares more than the limit of {Image.MAX_IMAGE_PIXELS:,} pixels in one picture: shrink it"
            ) from None
        except UnidentifiedImageError:
            if file_format != "TIFF":
                raise
            values = _scientific_tiff(path)
    return Picture(np.ascontiguousarray(values[0, ::-1] if len(values) == 1 else values[:, ::-1]))


def _brightness(page: Any) -> NDArray[Any]:
    """From 0 for black to 1 for white. Deeper types hold measurements, which stay as stored."""
    from PIL import ImageOps

    page = ImageOps.exif_transpose(page)
    if page.mode.startswith(("I", "F")):
        return np.asarray(page, dtype=np.float32)
    grey, opacity = np.moveaxis(np.asarray(page.convert("RGBA").convert("LA"), dtype=np.float32) / 255, -1, 0)
    drawn_in_black = opacity.min() < 1 and not (grey * opacity).any()
    return opacity if drawn_in_black else grey * opacity


def _scientific_tiff(path: Path) -> NDArray[Any]:
    """The types that Pillow lacks, such as 64-bit numbers, as [page, row, column]."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        series = file.series[0]
        check_size(series.shape, path)
        if series.axes.endswith("S") or series.ndim > 3 or series.dtype.kind not in "biuf":
            raise InputError(f"{path} has several values for each pixel: save it in grey")
        return series.asarray().reshape(-1, *series.shape[-2:])
