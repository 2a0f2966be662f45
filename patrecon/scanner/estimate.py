"""What a solve will cost, before it is run."""

from dataclasses import dataclass

import numpy as np

from patrecon.scanner.domain import Domain
from patrecon.scanner.memory import MESH_BYTES, pixel_bytes
from patrecon.setup import Setup
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import matrix_product_rate, operations, stored_values
from solvers.scheme.kinds import classify
from solvers.stepping.stability import local_steps

_INTERPRETER_BYTES = 120e6
_KERNEL_SHARE = 0.55  # Of the matrix product's rate.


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
    mesh, dtype = domain.mesh, np.dtype(setup.solver.precision)
    reference, kinds = (
        reference_element(mesh.dimension, domain.order),
        classify(mesh, domain.materials, domain.order, domain.layer),
    )
    steps = int(setup.acquisition.times[-1] / local_steps(mesh, domain.materials, domain.orders).min())
    pixels = np.prod(setup.image.shape) * sum(pixel_bytes(setup, reference.modes)) if setup.image else 0
    elements = stored_values(reference)[kinds].sum() * dtype.itemsize + len(mesh) * MESH_BYTES
    memory = int(_INTERPRETER_BYTES + elements + pixels)
    seconds = steps * operations(reference)[kinds].sum() / (_KERNEL_SHARE * threads * matrix_product_rate(dtype))
    return Estimate(elements=len(mesh), order=domain.order, steps=steps, memory=memory, seconds=float(seconds))
