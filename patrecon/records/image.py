"""A reconstructed image with its coordinates and its history."""

from __future__ import annotations

import os
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.records.seam import exporter
from phantoms.pixels import checked_affine
from solvers.support.errors import InputError
from solvers.support.validation import assign, real_array


@dataclass(frozen=True, eq=False, repr=False)
class Image:
    """Initial pressure on a grid of pixels.

    Attributes:
        values: Array [y, x] or [z, y, x] in Pa, or in the data's unit if that is not Pa.
        x: Ascending pixel centres in metres.
        y: Likewise.
        z: Likewise; None in 2D.
        residuals: Relative data residual of each iteration.
        errors: Relative L2 error of each iteration, where the truth is known.
        method: Name of the reconstruction method.
        model: "coupled" or "acoustic".
        setup_text: The setup that made the image, which `save` stores with it.
        patient_affine: (4, 4), from the scanner's coordinates to the patient's (right, front, head), both in metres,
            if the setup has a CT that says where it lies. A NIfTI file is written in the patient's, to overlay the CT.
    """

    values: NDArray[np.floating[Any]]
    x: NDArray[np.floating[Any]]
    y: NDArray[np.floating[Any]]
    z: NDArray[np.floating[Any]] | None = None
    _: KW_ONLY
    residuals: tuple[float, ...] = ()
    errors: tuple[float, ...] = ()
    method: str = ""
    model: str = ""
    setup_text: str = ""
    patient_affine: NDArray[np.floating[Any]] | None = None

    def __post_init__(self) -> None:
        assign(self, values=real_array("the image", self.values))
        for name, given in zip("xyz", self.axes, strict=False):
            axis = real_array(name, given).astype(float)
            usable = axis.ndim == 1 and axis.size > 0 and np.isfinite(axis).all()
            if not usable or (np.diff(axis) <= 0).any():
                raise InputError(f"{name} must list the pixel centres in ascending order")
            assign(self, **{name: axis})
        shape = tuple(len(axis) for axis in reversed(self.axes))
        if self.values.shape != shape:
            order = "[y, x]" if self.z is None else "[z, y, x]"
            raise InputError(f"the image has shape {self.values.shape}, but {order} is {shape}")
        if self.patient_affine is not None:
            assign(self, patient_affine=checked_affine("patient_affine", self.patient_affine))
        for name in ("residuals", "errors"):
            assign(self, **{name: tuple(float(value) for value in getattr(self, name))})

    @property
    def axes(self) -> tuple[NDArray[np.floating[Any]], ...]:
        """The pixel centres (x, y) or (x, y, z), in metres."""
        return (self.x, self.y) if self.z is None else (self.x, self.y, self.z)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the image, whole or not at all, as .npz, .h5, .mat, .nii, .vtu or .png."""
        exporter().write_image(self, path)

    def __repr__(self) -> str:
        return f"<Image of shape {self.values.shape}{self.method and ', by '}{self.method}>"

    def _repr_png_(self) -> bytes:
        return exporter().picture_of(self)
