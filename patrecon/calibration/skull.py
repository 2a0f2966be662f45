"""The fit through a skull, from the lowest band up."""

import logging
import time

import numpy as np

from patrecon.calibration.band import Band
from patrecon.calibration.gauss_newton import GaussNewton, Iterate
from patrecon.calibration.spectra import Spectra
from patrecon.calibration.state import StateFile
from patrecon.calibration.unknowns import Unknowns
from patrecon.calibration.verdict import Verdict, conclude
from patrecon.scanner.scenes.scene import Scene
from patrecon.support.durations import duration

log = logging.getLogger("patrecon")


def fit_skull(
    scene: Scene, spectra: Spectra, unknowns: Unknowns, file: StateFile | None, *, resume: bool
) -> tuple[Verdict, Band, int]:
    """The verdict, the last band, and the number of solves made."""
    tops = spectra.tops()
    bands = [Band(scene, spectra, unknowns, top, is_last=top == tops[-1]) for top in tops]
    log.info("Fitting %d values, up to %s kHz", len(unknowns), " and then ".join(f"{top / 1e3:.0f}" for top in tops))
    saved = file.begin(resume=resume) if file else None
    if saved is not None:
        bands = bands[int(np.abs(np.array(tops) - saved[0]).argmin()) :]
    offsets, image, grid = np.zeros(len(unknowns)), np.zeros(bands[0].grid.shape), bands[0].grid
    started, solves = time.monotonic(), 0
    while True:
        fit = GaussNewton(band := bands.pop(0))
        iterate = fit.start(offsets, band.resampled(image, grid)) if saved is None else saved[1]
        saved = None
        while True:
            if file:
                file.save(band.top, iterate)
            _report(band, iterate, solves + band.solves, time.monotonic() - started)
            if fit.is_done(iterate):
                break
            iterate = fit.advance(iterate)
        if band.is_last:
            break
        offsets = unknowns.feasible(iterate.offsets + fit.directions @ fit.posterior(iterate).step(iterate.reach))
        image, grid = iterate.images[0], band.grid
        solves += band.solves

    verdict = conclude(fit, iterate)
    if tops[0] > 1.3 * spectra.first_top and any(item.kind == "position" for item in unknowns.parameters):
        verdict.notes.append(
            f"the traces hold little below {tops[0] / 1e3:.0f} kHz, so the skull must have been given within about "
            f"{3 * spectra.first_top / tops[0]:.1f} mm of its place"
        )
    return verdict, band, solves + band.solves


def _report(band: Band, iterate: Iterate, solves: int, seconds: float) -> None:
    body, motion = band.unknowns.body, band.unknowns.motion(iterate.offsets)
    log.info(
        "Up to %.0f kHz, step %d: residual %.2f%%, skull moved %.2f mm (%d solves in %s)",
        band.top / 1e3,
        iterate.steps,
        100 * np.linalg.norm(iterate.vectors[0]) / np.linalg.norm(band.data),
        1e3 * np.linalg.norm(motion(body.middle) - body.middle),
        solves,
        duration(seconds),
    )
