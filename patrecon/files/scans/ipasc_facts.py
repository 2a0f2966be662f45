"""What an IPASC file says about its traces, with the gain that was applied to them and the device's moves."""

from __future__ import annotations

import logging
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents
from patrecon.files.access.guards import shape_text
from patrecon.files.scans import ipasc
from patrecon.files.scans.facts import Facts
from patrecon.files.scans.positions import imaging_axes
from patrecon.records.traces import Traces

_GAIN = "time_gain_compensation"
_POSES = "measurement_spatial_poses"

log = logging.getLogger("patrecon")


def ipasc_facts(contents: Contents) -> Facts:
    """The facts of the file's one array of traces."""
    stored = ipasc.detector_positions(contents)
    axes = [0, 1, 2] if stored is None else imaging_axes(stored, contents)
    gain, poses = _tag(contents, _GAIN), _tag(contents, _POSES)
    frames = dict(zip(ipasc.AXES, contents.entries[ipasc.PRESSURE].shape, strict=False)).get("frame", 1)

    def corrected(traces: Traces, frame: int) -> Traces:
        if gain is not None and (gain != 1).any():
            traces = replace(traces, pressure=_without_gain(contents, traces.pressure, gain))
        if poses is not None and traces.positions is not None:
            traces = replace(traces, positions=traces.positions + _shift(contents, poses, frame, frames)[axes])
        return traces

    return Facts(
        ipasc.AXES,
        None if stored is None else stored[:, axes],
        contents.number(ipasc.SAMPLING_RATE),
        contents.number(ipasc.START_TIME),
        wavelengths=ipasc.wavelengths(contents),
        impulse_response=contents.read(name) if (name := ipasc.IMPULSE_RESPONSE) in contents.entries else None,
        corrected=corrected,
    )


def _tag(contents: Contents, tag: str) -> NDArray[np.float64] | None:
    """An optional array, without the axes of length one. PACFISH writes a missing one as text."""
    entry = contents.entries.get(name := f"meta_data/{tag}")
    if entry is None or not entry.is_real or 0 in entry.shape:
        return None
    return contents.read(name).astype(np.float64).squeeze()


def _without_gain(
    contents: Contents, pressure: NDArray[np.floating], gain: NDArray[np.float64]
) -> NDArray[np.floating]:
    """The traces divided by the factors, one for each sample, with which the instrument multiplied them."""
    if gain.shape == pressure.shape[::-1] != pressure.shape:
        gain = gain.T
    if gain.shape not in ((), pressure.shape[1:], pressure.shape) or not (np.isfinite(gain).all() and gain.min() >= 0):
        warnings.warn(
            f"{contents.path}: {_GAIN} ({shape_text(gain.shape)}) is not a factor of 0 or more for each of the "
            f"{pressure.shape[1]} samples, so it is left in the traces, and amplitudes may be wrong with depth",
            stacklevel=2,
        )
        return pressure
    if not gain.any():  # A placeholder, or 0 dB.
        return pressure
    log.info("%s: dividing the traces by %s", contents.path, _GAIN)
    return np.divide(pressure, gain, out=np.zeros_like(pressure), where=gain > 0)


def _shift(contents: Contents, poses: NDArray[np.float64], frame: int, frames: int) -> NDArray[np.float64]:
    """How far (3,), in metres, the device has moved since the first frame; zero, with a warning, if that is unclear.

    A pose is three lengths and three angles, whose order and unit the format leaves open.
    """
    poses = poses.T if poses.shape == (6, frames) != (frames, 6) else poses
    if frames == 1:
        return np.zeros(3)
    if poses.shape == (frames, 6) and np.isfinite(poses).all():
        change = poses[frame] - poses[0]
        if not change[3:].any():
            if change.any():
                log.info("%s: frame %d is moved by %s m, as %s says", contents.path, frame, change[:3], _POSES)
            return change[:3]
        cause = "turns the device, by angles that the format does not define"
    elif (poses == np.atleast_2d(poses)[0]).all():
        return np.zeros(3)
    else:
        cause = f"is {shape_text(poses.shape)}, not six finite numbers for each of the {frames} frames"
    warnings.warn(
        f"{contents.path}: {_POSES} {cause}, so the sensors stay where they were at first, and the image is in the "
        "device's own coordinates; for a fixed object, give each frame's positions in [sensors]",
        stacklevel=2,
    )
    return np.zeros(3)
