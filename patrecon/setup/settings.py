"""When the sensors are sampled, and how finely the waves are computed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from patrecon.records.limits import MOST_SAMPLES
from solvers.support.choices import BOUNDARIES, PRECISIONS
from solvers.support.errors import InputError
from solvers.support.validation import assign, require_choice, require_count, require_finite, require_positive


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """The time axis of the traces. What is None is taken from the data.

    Args:
        sampling_rate: Samples per second.
        samples: Length of a simulated recording.
        start_time: Time of sample 0 after the laser pulse, in seconds; may be negative.
            Zero if neither the setup nor the data give one.
    """

    sampling_rate: float | None = None
    samples: int | None = None
    start_time: float | None = None

    def __post_init__(self) -> None:
        if self.sampling_rate is not None:
            assign(self, sampling_rate=require_positive("sampling_rate", self.sampling_rate))
        if self.samples is not None:
            assign(self, samples=require_count("samples", self.samples, 2))
            if self.samples > MOST_SAMPLES:
                raise InputError(
                    f"samples = {self.samples:,} is over the limit of {MOST_SAMPLES:,}; real scanners record a few "
                    "thousand"
                )
        if self.start_time is not None:
            assign(self, start_time=require_finite("start_time", self.start_time))

    @property
    def times(self) -> NDArray[np.float64]:
        """Time of each sample after the laser pulse in seconds, shape (samples,)."""
        if self.sampling_rate is None:
            raise InputError("the sampling rate is unknown; set sampling_rate in [acquisition]")
        if self.samples is None:
            raise InputError("the recording has no length; set samples in [acquisition]")
        return (self.start_time or 0.0) + np.arange(self.samples) / self.sampling_rate


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Accuracy of the wave solver. `max_frequency` is enough; the rest is for experts.

    Args:
        max_frequency: Waves up to this frequency (Hz) are accurate, and measured data are
            low-passed to match. Chosen from the setup if None.
        order: Polynomial degree in each element: 1 to 8 in 2D (6 if None), 1 to 6 in 3D (4).
        element_size: Edge length of the elements in metres. Chosen from max_frequency if None.
        penalty: Dimensionless flux penalty: 0 is the central flux, 1 upwind (0.15 if None).
        boundary: "matched-layer" (free space), "absorbing" (first order), "free" or "rigid".
        precision: "float32" or "float64".
        waves: "3d" makes a 2D image a thin slice that sends out spherical waves, as in a real
            planar scanner. With "2d" they are cylindrical. A 3D setup ignores it.
        propagation: "auto" picks the cheapest accurate path; "mesh" meshes all the way to the
            sensors, even in a uniform medium.
        cut: False keeps the whole of every region, also where the record cannot see it.
        cut_margin: Metres by which to widen that cut, to check a result. May be negative.
        local_steps: False gives all elements one time step: slower with thin bone, and up to a few
            tenths of a percent more accurate.
    """

    max_frequency: float | None = None
    order: int | None = None
    element_size: float | None = None
    penalty: float | None = None
    boundary: str = "matched-layer"
    precision: str = "float32"
    waves: str = "2d"
    propagation: str = "auto"
    cut: bool = True
    cut_margin: float = 0.0
    local_steps: bool = True

    def __post_init__(self) -> None:
        if self.max_frequency is not None:
            require_positive("max_frequency", self.max_frequency)
        if self.order is not None:
            require_count("order", self.order)
        if self.element_size is not None:
            require_positive("element_size", self.element_size)
        if self.penalty is not None and require_finite("penalty", self.penalty) < 0:
            raise InputError(f"penalty must be zero or more, not {self.penalty:g}")
        require_choice("boundary", self.boundary, ("matched-layer", *BOUNDARIES))
        require_choice("precision", self.precision, PRECISIONS)
        require_choice("waves", self.waves, ("2d", "3d"))
        require_choice("propagation", self.propagation, ("auto", "mesh"))
        for name in ("cut", "local_steps"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}")
        require_finite("cut_margin", self.cut_margin)
