"""Rigid motions, and the keys that say them: `center`, `angle`, `angles`, `placement` and `landmarks`."""

from __future__ import annotations

import logging
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.support.errors import InputError
from solvers.support.validation import frozen_array, require_choice, require_finite, require_vector

_POOR_FIT = 0.03  # error of the landmarks, as a fraction of their spread, that earns a warning
_HOPELESS_FIT = 0.3
_WIDEST_LANDMARKS = 50  # times the size of what they place; beyond that they are in millimetres


@dataclass(frozen=True, eq=False)
class Pose:
    """The motion x -> ``rotation (d, d)`` x + ``shift (d,)``. Call it with points ``(n, d)``."""

    rotation: np.ndarray
    shift: np.ndarray

    @classmethod
    def of(cls, dimension: int, center: Any = None, angle: Any = None, angles: Any = None) -> Pose:
        """A turn about the origin, as for an ellipse or ellipsoid, after which the origin moves to ``center``."""
        shift = require_vector("center", np.zeros(dimension) if center is None else center, dimension)
        if dimension == 2 and angles is not None:
            raise InputError("angles is for 3D: turn a slice with angle, one number in degrees")
        if dimension == 3 and angle is not None:
            raise InputError("angle is for 2D: in 3D give angles, the turns about x, y and z in degrees")
        if angle is not None:
            radians = np.radians(require_finite("angle", angle))
            return cls(np.array([[np.cos(radians), -np.sin(radians)], [np.sin(radians), np.cos(radians)]]), shift)
        if angles is not None:
            from scipy.spatial.transform import Rotation

            turns = np.array(require_vector("angles", angles, 3))
            return cls(Rotation.from_euler("xyz", turns, degrees=True).as_matrix(), shift)
        return cls(np.eye(dimension), shift)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points @ self.rotation.T + self.shift

    def __matmul__(self, first: Pose) -> Pose:
        """This motion after ``first``."""
        return Pose(self.rotation @ first.rotation, self(first.shift))

    @property
    def is_turned(self) -> bool:
        """Whether it is more than a shift."""
        return not np.array_equal(self.rotation, np.eye(len(self.shift)))

    def arguments(self) -> dict[str, Any]:
        """The ``center``, and the ``angle`` or ``angles``, from which `of` makes this pose."""
        center = tuple(self.shift.tolist())
        if len(center) == 2:
            return {"center": center, "angle": float(np.degrees(np.arctan2(self.rotation[1, 0], self.rotation[0, 0])))}
        from scipy.spatial.transform import Rotation

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gimbal lock")  # The angles are then not unique, but they are right.
            angles = Rotation.from_matrix(self.rotation).as_euler("xyz", degrees=True)
        return {"center": center, "angles": tuple(angles.tolist())}


@dataclass(frozen=True, eq=False)
class Placing:
    """The keys that place what a file holds. A point q of the starting coordinates goes to ``center + R q``.

    Those coordinates are measured from the middle, or with ``placement = "file"`` are the file's own, or with
    ``landmarks`` are those of the best fit. So in each case `center` and the angles alone can say any rigid motion.
    """

    center: Any = None
    angle: Any = None
    angles: Any = None
    placement: str = "middle"
    landmarks: Any = None

    def __post_init__(self) -> None:
        require_choice("placement", self.placement, ("middle", "file"))

    @property
    def uses_file_coordinates(self) -> bool:
        """Whether it starts from the file's own coordinates."""
        return self.placement == "file" or self.landmarks is not None

    def from_file(self, extents: np.ndarray, plane: np.ndarray | None = None) -> Pose:
        """The motion from the file's coordinates to the scanner's, for something of these ``extents (d,)``.

        A slice's landmarks may have three coordinates in the file, if ``plane (2, 3)`` gives its axes there.
        """
        dimension = len(extents)
        pose = Pose.of(dimension, self.center, self.angle, self.angles)
        if self.landmarks is None:
            return pose
        in_file, in_scanner = landmark_pairs(self.landmarks)
        if (span := np.ptp(in_file, axis=0).max()) > _WIDEST_LANDMARKS * extents.max():
            raise InputError(
                f"the landmarks span {span:.3g} m, but the file only {extents.max():.3g} m: give both in metres"
            )
        if plane is not None and in_file.shape[1] == 3:
            in_file = in_file @ plane.T
        return pose @ fit_landmarks(in_file, in_scanner, dimension)


def nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    """The rotation ``(d, d)`` nearest to a matrix, in the Frobenius norm."""
    left, _, right = np.linalg.svd(matrix)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right


def landmark_pairs(landmarks: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The points ``(n, 2 or 3)`` in the file and in the scanner.

    Each landmark is a pair of points, or one row with the file's coordinates and then the scanner's.
    """
    form = "landmarks must list pairs of points in metres, as [[point in the file], [point in the scanner]]"
    try:
        rows: list[Any] = list(landmarks)  # type: ignore[arg-type]
        pairs = [row if len(row) == 2 else (row[: (len(row) + 1) // 2], row[(len(row) + 1) // 2 :]) for row in rows]
        in_file, in_scanner = (frozen_array("landmarks", side) for side in zip(*pairs, strict=True))
    except (TypeError, ValueError, KeyError):
        raise InputError(form) from None
    if any(side.ndim != 2 or side.shape[1] not in (2, 3) for side in (in_file, in_scanner)):
        raise InputError(form)
    return in_file, in_scanner


def fit_landmarks(in_file: np.ndarray, in_scanner: np.ndarray, dimension: int) -> Pose:
    """The rigid motion that takes points ``(n, d)`` nearest to their partners, by Kabsch's method. Logs its error."""
    if {in_file.shape[1], in_scanner.shape[1]} != {dimension}:
        raise InputError(f"each point of landmarks must have {dimension} coordinates, as the file is {dimension}D")
    start = in_file - in_file.mean(axis=0)
    end = in_scanner - in_scanner.mean(axis=0)
    for points in (start, end):
        extents = np.linalg.svd(points, compute_uv=False)
        if len(points) < dimension or extents[dimension - 2] <= 0.01 * extents[0]:
            needed = "two different points" if dimension == 2 else "three points that are not in a line"
            raise InputError(f"landmarks needs at least {needed}, or the turn is left open")
    rotation = nearest_rotation(end.T @ start)
    _report_fit(start, end, np.linalg.norm(start @ rotation.T - end, axis=1))
    return Pose(rotation, in_scanner.mean(axis=0) - rotation @ in_file.mean(axis=0))


def _report_fit(start: np.ndarray, end: np.ndarray, misses: np.ndarray) -> None:
    """Say how far the centred landmarks miss, and the likely cause if that is far."""
    error = np.sqrt(np.mean(misses**2))
    spread = np.linalg.norm(end) / np.sqrt(len(end))
    text = (
        f"the {len(misses)} landmarks fit with an error of {1e3 * error:.2f} mm (root mean square); "
        f"the worst is number {misses.argmax() + 1}, at {1e3 * misses.max():.2f} mm"
    )
    if error <= _POOR_FIT * spread:
        logging.getLogger("patrecon").info(text)
        return
    scale = np.linalg.norm(start) / np.linalg.norm(end)
    left, _, right = np.linalg.svd(end.T @ start)
    if not 0.8 < scale < 1.25:
        cause = f"those in the file are {scale:.3g} times as far apart: give both in metres"
    elif np.linalg.norm(start @ (left @ right).T - end) < 0.3 * np.linalg.norm(misses):
        cause = "a mirror image would fit: the file's axes point to the patient's right, front and head"
    else:
        cause = "check that each pair is the same point"
    if error > _HOPELESS_FIT * spread:
        raise InputError(f"{text}; {cause}")
    warnings.warn(f"{text}; {cause}", stacklevel=4)
