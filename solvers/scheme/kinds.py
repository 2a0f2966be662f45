"""What each element has to carry, so that it pays for nothing else."""

from enum import IntFlag

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import reference_element
from solvers.scheme.layer import Layer, layer_elements
from solvers.scheme.media import Material
from solvers.scheme.weights import varies
from solvers.support.choices import HIGHEST_ORDER
from solvers.support.errors import InputError
from solvers.support.validation import require_count


class Kind(IntFlag):
    """The traits of an element. The kernels get their names and numbers from here."""

    FLUID = 0  # None of the others: straight, uniform and lossless.
    VARYING = 1  # Curved, or of a material that varies inside it.
    LAYER = 2  # In the matched layer.
    SOLID = 4
    ANISOTROPIC = 8
    LOSSY = 16
    SUBCYCLED = 32  # Its stress takes several substeps in each step.

    def components(self, dimension: int) -> int:
        """m, the components of the primal field."""
        return dimension if Kind.SOLID in self else 1


EVERY_KIND = [Kind(number) for number in range(2 * max(Kind))]


def classify(mesh: Mesh, materials: list[Material], order: int, layer: Layer | None) -> np.ndarray:
    """The `Kind` ``(K,)`` of each element."""
    if require_count("order", order) > HIGHEST_ORDER[mesh.dimension]:
        raise InputError(f"order must be 1 to {HIGHEST_ORDER[mesh.dimension]} in {mesh.dimension}D, not {order}")
    if mesh.regions.max() >= len(materials):
        raise InputError(f"the mesh has a region {mesh.regions.max()}, but there are only {len(materials)} materials")
    reference = reference_element(mesh.dimension, order)
    kinds = np.zeros(len(mesh), int)
    for region in np.unique(mesh.regions):
        material = materials[region]
        elements = np.flatnonzero(mesh.regions == region)
        kinds[elements[varies(mesh, material, elements, reference)]] |= Kind.VARYING
        if material.is_solid:
            kinds[elements] |= Kind.SOLID
        if material.stiffness is not None:
            kinds[elements] |= Kind.ANISOTROPIC
        if material.is_lossy:
            kinds[elements] |= Kind.LOSSY
    if layer is not None:
        inside = layer_elements(layer, mesh)
        if not inside.any():
            raise InputError("the matched layer holds no element: mesh with a rim, or lower the layer's radius")
        if (kinds[inside] & Kind.SOLID).any():
            raise InputError("the matched layer must lie in fluid, but a solid reaches into it")
        kinds[inside] = kinds[inside] & Kind.LOSSY | Kind.LAYER
    return kinds
