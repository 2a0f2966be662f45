"""How far `calibrate` ends from the truth, from seeded wrong starts.

    python -m benchmarks.calibration TRUE_SETUP.toml [--data TRACES] [--starts 10]

Without data, the setup's sources are simulated on a finer mesh, with noise. Lossless bone is first given the loss of
cortical bone. Each start moves and turns the regions by the stated amounts in a random direction, and scales each
speed and the losses of the bone up or down.
"""

import argparse
import logging
import time
import warnings
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import patrecon as pat
from patrecon.calibration.body import Body
from patrecon.jobs.calibration import calibrate
from phantoms import Region, named_material
from phantoms.pose import nearest_rotation
from phantoms.variation import moved_region, scaled_material

_FINER = 1.5  # times max_frequency, for the mesh of the data
_LOSS = 0.25  # the error in the losses
_LAW = ("attenuation", "shear_attenuation", "attenuation_power", "reference_frequency")


def with_lossy_bone(setup: pat.Setup) -> pat.Setup:
    law = {name: getattr(named_material("cortical-bone"), name) for name in _LAW}
    regions = [
        replace(region, material=replace(material, **law)) if material.is_solid and not material.is_lossy else region
        for region, material in zip(setup.regions, setup.materials[1:], strict=True)
    ]
    return replace(setup, regions=regions)


def wrong_start(truth: pat.Setup, seed: int, options: argparse.Namespace) -> pat.Setup:
    random = np.random.default_rng(seed)
    shift = random.standard_normal(truth.dimension)
    turn = random.standard_normal(3) * ((0, 0, 1) if truth.dimension == 2 else 1)
    turn *= options.turn / np.linalg.norm(turn)
    motion = Body(truth).motion(options.shift * shift / np.linalg.norm(shift), turn)
    pressure, shear, loss = 1 + random.choice([-1, 1], 3) * (options.speeds, options.speeds, _LOSS)
    factors = {"sound_speed": pressure, "shear_speed": shear, "attenuation": loss}
    factors["shear_attenuation"] = loss * min(1, (pressure / shear) ** 3)  # More could make the bone gain energy.
    regions = [
        Region(region.shape, scaled_material(material, **factors)) if material.is_solid else region
        for region, material in zip(truth.regions, truth.materials[1:], strict=True)
    ]
    return replace(truth, regions=[moved_region(region, motion) for region in regions])


def errors(truth: pat.Setup, fitted: pat.Setup) -> tuple[float, float, float]:
    """Of the skull's middle in mm, of its angle in degrees, and of its worst speed in percent."""
    body = Body(truth)
    true, found = (setup.regions[0].shape.outline() for setup in (truth, fitted))
    rotation = np.eye(3)
    part = nearest_rotation((found - found.mean(axis=0)).T @ (true - true.mean(axis=0)))
    rotation[: truth.dimension, : truth.dimension] = part
    shift = found.mean(axis=0) + part @ (body.middle - true.mean(axis=0)) - body.middle
    ratios = [
        getattr(after, name)(body.middle[None])[0] / getattr(before, name)(body.middle[None])[0]
        for before, after in zip(truth.materials, fitted.materials, strict=True)
        for name in ("sound_speed_at", "slowest_speed_at")
    ]
    angle = np.degrees(Rotation.from_matrix(rotation).magnitude())
    return 1e3 * float(np.linalg.norm(shift)), float(angle), 100 * float(np.abs(np.array(ratios) - 1).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("setup")
    parser.add_argument("--data", help="traces of that setup, in place of a simulation")
    parser.add_argument("--starts", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--shift", type=float, default=3e-3, help="metres")
    parser.add_argument("--turn", type=float, default=3.0, help="degrees")
    parser.add_argument("--speeds", type=float, default=0.1, help="relative error")
    parser.add_argument("--snr", type=float, default=30.0, help="dB")
    parser.add_argument("--max-frequency", type=float, help="of the fit, in Hz")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--verbose", action="store_true", help="show each step and each result")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("patrecon").setLevel(logging.INFO if options.verbose else logging.WARNING)

    truth = with_lossy_bone(pat.read_setup(options.setup))
    band = truth.solver.max_frequency
    if options.data:
        traces = pat.read_traces(options.data)
    else:
        finer = replace(truth, solver=replace(truth.solver, max_frequency=band and _FINER * band))
        traces = pat.simulate(finer, snr=options.snr, threads=options.threads)
    truth = replace(truth, solver=replace(truth.solver, max_frequency=options.max_frequency or band))

    print("| Seed | Place (mm) | Angle (degrees) | Speeds | Residual | Warned | Solves | CPU seconds |")
    print("|---|---|---|---|---|---|---|---|")
    for seed in range(options.first_seed, options.first_seed + options.starts):
        started = time.process_time()
        with warnings.catch_warnings(action="default" if options.verbose else "ignore"):
            result = calibrate(wrong_start(truth, seed, options), traces, threads=options.threads)
        place, angle, speeds = errors(truth, result.setup)
        cells = [seed, f"{place:.3f}", f"{angle:.3f}", f"{speeds:.1f}%", f"{result.residuals[1]:.1%}"]
        cells += ["yes" if result.doubts else "no", result.solves, round(time.process_time() - started)]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        if options.verbose:
            print(result)


if __name__ == "__main__":
    main()
