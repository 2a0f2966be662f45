"""The coupled model against the acoustic one."""

import logging
import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.files.report import save_report
from patrecon.jobs.reconstruction import reconstruct
from patrecon.methods.measurement import Measurement, as_traces
from patrecon.records.image import Image
from patrecon.records.traces import Traces
from patrecon.scanner import Scanner, operators_of
from patrecon.setup import Setup
from patrecon.support import metrics
from patrecon.support.choices import MODELS
from solvers.parallel.world import once
from solvers.support.errors import InputError

FILES = ("comparison.png", "report.json", *(f"{model}.{kind}" for model in MODELS for kind in ("npz", "png")))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison:
    """What `compare` returns.

    Args:
        setup: The setup, completed by the data.
        images: The `Image` of the ``"coupled"`` and of the ``"acoustic"`` model.
        truth: The setup's sources on the same pixels, ``[y, x]`` or ``[z, y, x]``; None if it has none there.
    """

    setup: Setup
    images: Mapping[str, Image]
    truth: np.ndarray | None

    @cached_property
    def report(self) -> dict[str, Any]:
        """For each model, the relative `errors` and `residuals` by iteration, and the final `psnr` (dB) and `ssim`.

        Without a truth the errors are empty and the last two are None.
        """
        return {
            "method": self.images["coupled"].method,
            "errors": {model: list(map(float, image.errors)) for model, image in self.images.items()},
            "residuals": {model: list(map(float, image.residuals)) for model, image in self.images.items()},
            "psnr": {model: self._measure("psnr", image) for model, image in self.images.items()},
            "ssim": {model: self._measure("ssim", image) for model, image in self.images.items()},
            "setup": self.setup.text,
        }

    def _measure(self, name: str, image: Image) -> float | None:
        if self.truth is None or (name == "ssim" and min(self.truth.squeeze().shape) < 3):
            return None
        value = getattr(metrics, name)(image.values, self.truth)
        return value if math.isfinite(value) else None

    def __repr__(self) -> str:
        lines = [f"{'model':<10}{'iterations':>11}{'residual':>10}{'error':>10}{'PSNR (dB)':>11}{'SSIM':>8}"]
        for model in self.images:
            residuals, errors, psnr, ssim = (self.report[key][model] for key in ("residuals", "errors", "psnr", "ssim"))
            cells = [(residuals or [None])[-1], (errors or [None])[-1], psnr, ssim]
            texts = ["-" if cell is None else f"{cell:#.3g}" for cell in cells]
            lines.append("{:<10}{:>11}{:>10}{:>10}{:>11}{:>8}".format(model, len(residuals) or 1, *texts))
        return "\n".join(lines)

    @once
    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write comparison.png, report.json, and each model's image as .npz and .png, into a folder."""
        from patrecon.plots import save_comparison

        folder = Path(folder)
        for model, image in self.images.items():
            image.save(folder / f"{model}.npz")
            image.save(folder / f"{model}.png")
        save_report(self.report, folder / "report.json")
        save_comparison(self.setup, self.images, self.truth, folder / "comparison.png")

    def _repr_png_(self) -> bytes:
        from patrecon.plots import as_png, draw_comparison

        return as_png(draw_comparison(self.setup, self.images, self.truth))


def compare(
    setup: Setup,
    traces: Traces | np.ndarray | str | os.PathLike[str],
    *,
    method: str | None = None,
    iterations: int | None = None,
    nonnegative: bool = False,
    weight: float | None = None,
    noise: float | None = None,
    backend: str = "cpu",
    threads: int | None = None,
    communicator: Any = None,
) -> Comparison:
    """Reconstruct with the coupled model and with the acoustic one, by the same method and over the same band.

    The arguments are those of `reconstruct`. Print the result for a table, or `save` it for pictures and a report.
    Errors are against the setup's sources; to give an array as the truth, make it one with `PixelMap`.
    """
    if not isinstance(setup, Setup):
        mend = "give its setup, as each model needs its own" if isinstance(setup, Scanner) else "see read_setup(path)"
        raise InputError(f"compare needs a Setup, not {type(setup).__name__}; {mend}")
    traces = as_traces(traces, setup)
    setup = setup.completed_by(traces)
    options: dict[str, Any] = {"iterations": iterations, "nonnegative": nonnegative, "weight": weight, "noise": noise}
    machine: dict[str, Any] = {"backend": backend, "threads": threads, "communicator": communicator}

    def run(scanner: Scanner, method: str | None) -> Image:
        logging.getLogger("patrecon").info("Reconstructing with the %s model", scanner.model)
        image = reconstruct(scanner, traces, method=method, **options)
        if image.residuals or image.errors:
            return image
        measurement = Measurement(operators_of(scanner), traces)
        misfit = measurement.filtered.ravel() - measurement.forward @ image.values.ravel()
        return replace(image, residuals=(float(np.linalg.norm(misfit)) / measurement.norm,))

    coupled = run(Scanner(setup, model="coupled", **machine), method)
    if any(material.is_solid for material in setup.materials):
        acoustic = run(Scanner(setup, model="acoustic", **machine), coupled.method)
    else:
        warnings.warn("the setup has no solid, so the two models are the same; give bone a shear_speed", stacklevel=2)
        acoustic = replace(coupled, model="acoustic")
    assert setup.image is not None
    truth = setup.initial_pressure(setup.image.points).reshape(setup.image.shape)
    images = {"coupled": coupled, "acoustic": acoustic}
    return Comparison(setup=setup, images=images, truth=truth if truth.any() else None)
