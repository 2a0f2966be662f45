"""From where a picture lies in its file to where it lies in the scanner."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.pictures.picture import VIEWS, Picture, nearest_view
from phantoms.pixels import Placement
from phantoms.pose import Placing, Pose, nearest_rotation
from solvers.support.errors import InputError


def place_picture(picture: Picture, name: str, pixel: Any, placing: Placing) -> Picture:
    """The picture from the file `name`, with the `center` and angles that its middle and its own axes then have."""
    dimension = picture.values.ndim
    if pixel is not None:
        picture = _with_pixel(picture, name, pixel, placing)
    if not placing.uses_file_coordinates:
        if placing.center is None and placing.angle is None and placing.angles is None:
            return picture
        center = picture.center if placing.center is None else placing.center
        pose = Pose.of(dimension, center, placing.angle, placing.angles)
        angles = None if placing.angles is None else tuple(map(float, placing.angles))
        return replace(picture, center=tuple(pose.shift.tolist()), angle=placing.angle, angles=angles)
    if picture.affine is not None:
        picture, in_file, plane = _in_patient(picture, picture.affine)
    elif picture.center is not None or placing.placement != "file":
        in_file, plane = Pose.of(dimension, picture.center), None
    else:
        raise InputError(
            f'{name} does not say where it lies, so it cannot have placement = "file": give center, or landmarks '
            "measured from its middle"
        )
    extents = np.array(picture.values.shape[::-1]) * (picture.pixel or np.inf)
    return replace(picture, **(placing.from_file(extents, plane) @ in_file).arguments())


def _with_pixel(picture: Picture, name: str, pixel: Any, placing: Placing) -> Picture:
    """A stated size overrules the file's coordinates, and so its place too."""
    sizes = tuple(Placement.of(picture.values, pixel).pixel.tolist())
    if picture.pixel is None or not placing.uses_file_coordinates:
        return replace(picture, pixel=sizes, center=None)
    if not np.allclose(sizes, picture.pixel, rtol=1e-3, atol=0):
        raise InputError(f"pixel contradicts the coordinates in {name}, from which it is to be placed: leave pixel out")
    return picture


def _in_patient(picture: Picture, affine: NDArray[Any]) -> tuple[Picture, Pose, NDArray[Any] | None]:
    """The picture with the patient's handedness, its pose in the patient, and for a slice its plane's axes (2, 3).

    Those axes depend on the plane alone, and so are the same for a slice and for a crop of it in another format.
    """
    dimension = picture.values.ndim
    counts = np.array(picture.values.shape[::-1])
    steps = affine[:3, :dimension].T
    directions = steps / np.linalg.norm(steps, axis=1, keepdims=True)
    middle = affine[:3, 3] + (counts - 1) / 2 @ steps
    axes = np.eye(3)
    if dimension == 2:
        # The two perpendicular directions in the plane that are nearest to those of the standard view.
        projection = np.linalg.pinv(directions) @ directions
        left, _, right = np.linalg.svd(nearest_view(directions, VIEWS) @ projection, full_matrices=False)
        axes = left @ right
    cosines = axes @ directions.T
    if np.linalg.det(cosines) < 0:
        cosines[:, 0] *= -1
        picture = _mirrored(picture, affine)
    pose = Pose(nearest_rotation(cosines), axes @ middle)
    return picture, pose, axes if dimension == 2 else None


def _mirrored(picture: Picture, affine: NDArray[Any]) -> Picture:
    """The same picture of the patient, with x running the other way."""
    flip = np.eye(4)
    flip[0, [0, 3]] = -1, picture.values.shape[-1] - 1
    padding = None if picture.padding is None else picture.padding[..., ::-1]
    return replace(picture, values=picture.values[..., ::-1].copy(), affine=affine @ flip, padding=padding)
