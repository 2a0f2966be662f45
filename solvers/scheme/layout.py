"""What one element stores, in the order of storage. The kernels are told these offsets, and assume none."""

from math import prod

from solvers.geometry.reference import Reference
from solvers.scheme.kinds import Kind

Items = dict[str, tuple[int, ...]]  # Shapes by name.

FIELDS = ("primal", "dual", "primal_trace", "dual_trace")
MEMORIES = ("primal_filter", "dual_filter", "relaxation", "load")  # At rest when a wavefield is set from outside.


def strain_components(dimension: int) -> int:
    """The independent entries of a symmetric tensor."""
    return dimension * (dimension + 1) // 2


def slot_size(reference: Reference) -> int:
    """The numbers in one message slot: a face's coefficients, padded to whole groups of four."""
    return -(-reference.face_modes // 4) * 4


def state_items(reference: Reference, kind: Kind, memories: int) -> Items:
    """The unknowns of an element, with ``memories`` relaxation variables for each component of its strain.

    The ``load`` is a volume of fluid that the next step forces in. Where it must pass through the relaxation or be
    spread over substeps, it cannot simply be added to the pressure.
    """
    d, modes = reference.dimension, reference.modes
    m = kind.components(d)
    traces = (m, d + 1, reference.face_modes)
    items: Items = {"primal": (m, modes), "dual": (m * d, modes), "primal_trace": traces, "dual_trace": traces}
    if Kind.LAYER in kind:
        items["primal_filter"] = (d, modes)
        items["dual_filter"] = (d * d, modes)
    if Kind.LOSSY in kind:
        sites = len(reference.volume.weights) if Kind.VARYING in kind else modes
        items["relaxation"] = (sites, memories, strain_components(d) if Kind.SOLID in kind else 1)
    if kind & (Kind.LOSSY | Kind.SUBCYCLED) and Kind.SOLID not in kind:
        items["load"] = (1, modes)
    return items


def offsets(items: Items) -> dict[str, int]:
    """Where each item begins."""
    starts, used = {}, 0
    for name, shape in items.items():
        starts[name] = used
        used += prod(shape)
    return starts


def size(items: Items) -> int:
    return sum(map(prod, items.values()))
