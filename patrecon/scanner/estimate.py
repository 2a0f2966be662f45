"""What a solve will cost, before it is run."""

import logging
from dataclasses import dataclass

import numpy as np

from patrecon.scanner.domains.domain import Domain
from patrecon.scanner.domains.patch import Patch
from patrecon.scanner.scenes.memory import MESH_BYTES, RECORD_BYTES, pixel_bytes
from patrecon.setup import Setup
from patrecon.support.durations import duration
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import matrix_product_rate, operations, stored_values
from solvers.scheme.kinds import classify
from solvers.scheme.rates import stress_substeps
from solvers.stepping.stability import local_steps

_INTERPRETER_BYTES = 120e6
# The kernel's rate over the matrix product's, for meshes of these many bytes: one that fits the cache, and a patch.
_BYTES, _EFFICIENCIES = (3e7, 5e8), (0.55, 0.24)
_RECORDS = 8  # In a period, as a rule: a whole number of steps apart, and at least six.
_LONG = 30.0  # Seconds. Estimates are good to a factor of two.
_FEW_UPDATES = 5e8  # Of a mode by a step. They take no machine that long, so its speed need not be measured.


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The size of one forward solve.

    Attributes:
        elements: Triangles or tetrahedra in the mesh.
        order: Their polynomial degree.
        steps: Time steps.
        memory: In bytes, within a factor of about two.
        seconds: Of run time, likewise.
    """

    elements: int
    order: int
    steps: int
    memory: int
    seconds: float


def estimate(setup: Setup, domain: Domain, threads: int) -> Estimate:
    """Count the work, and scale it by the speed of this machine's matrix product."""
    dtype = np.dtype(setup.solver.precision)
    reference = reference_element(setup.dimension, domain.order)
    kinds = classify(domain.mesh, domain.materials, domain.order, domain.layer)
    steps = _steps(setup, domain)
    pixels = np.prod(setup.image.shape) * sum(pixel_bytes(setup, reference.modes)) if setup.image else 0
    elements = stored_values(reference)[kinds].sum() * dtype.itemsize + len(kinds) * MESH_BYTES
    memory = int(_INTERPRETER_BYTES + elements + pixels + RECORD_BYTES * _surface_samples(setup, domain))
    updates = 1 if domain.substeps is None else stress_substeps(domain.mesh, domain.substeps)
    work = steps * (operations(reference)[kinds] * updates).sum()
    efficiency = np.interp(np.log(elements), np.log(_BYTES), _EFFICIENCIES)
    seconds = work / (efficiency * threads * matrix_product_rate(dtype))
    return Estimate(elements=len(kinds), order=domain.order, steps=steps, memory=memory, seconds=float(seconds))


def announce(setup: Setup, domain: Domain, threads: int) -> None:
    """Say what one solve will take, if that may be over a minute."""
    modes = reference_element(setup.dimension, domain.order).modes
    if len(domain.mesh) * modes * _steps(setup, domain) < _FEW_UPDATES:
        return
    cost = estimate(setup, domain, threads)
    if cost.seconds > _LONG:
        logging.getLogger("patrecon").info(
            "One solve on these %s elements will take about %s and %.1f GB",
            f"{cost.elements:,}",
            duration(cost.seconds),
            cost.memory / 1e9,
        )


def _surface_samples(setup: Setup, domain: Domain) -> float:
    """What is recorded for a Kirchhoff integral, on its two surfaces."""
    patch = domain.reach
    if not isinstance(patch, Patch) or patch.reaches_sensors:
        return 0
    periods = _duration(setup, domain) * patch.scatterers.fluid_speed / patch.wavelength
    return 2 * len(patch.nodes.areas) * periods * _RECORDS


def _duration(setup: Setup, domain: Domain) -> float:
    return max(setup.acquisition.times[-1] - domain.lead, 0)


def _steps(setup: Setup, domain: Domain) -> int:
    limits = local_steps(domain.mesh, domain.materials, domain.orders)
    return int(_duration(setup, domain) / (limits if domain.substeps is None else limits * domain.substeps).min())
