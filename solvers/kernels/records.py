"""The names that Python and the kernels share, and the C++ declarations that are generated from them."""

import numpy as np

from solvers.geometry.reference import Reference
from solvers.scheme import layout
from solvers.scheme.engine import STRESS, VELOCITY
from solvers.scheme.kinds import Kind
from solvers.scheme.media import VOIGT

# The three routines. A group's traits are looked at inside them, once for each block.
ROUTINES = ("FLUIDS", "SOLIDS", "INTERFACES")
HALVES = {"VELOCITY": VELOCITY, "STRESS": STRESS}

CONSTANTS = (
    "average_weight",
    "primal_penalty",
    "dual_penalty",
    "degree_mask",
    "damping",
    "primal_weight",
    "dual_weight",
    "moduli",
    "velocity_penalty",
    "traction_penalty",
    "normals",
)
WINDOW = ("OPENS", "CLOSES", "BLOCK_OPENS", "BLOCK_CLOSES")  # The items of a block's windows.
_POINTERS = {
    "state": "Real*",
    "constants": "Real*",
    "sources": "const int*",
    "recursion": "const Real*",
    "windows": "Real*",
}
_NUMBERS = (
    "routine",
    "kind",
    "first_slot",
    "state_stride",
    "constant_stride",
    "moduli_stride",
    "mechanisms",
    "memories",
    "velocity_substeps",
    "stress_substeps",
)
_OFFSETS = (*layout.FIELDS, *layout.MEMORIES, *CONSTANTS)  # In items, from the start of a block's state or constants.

GROUP = np.dtype(
    [*((name, np.int64) for name in _POINTERS), *((name, np.int32) for name in _NUMBERS + _OFFSETS)], align=True
)


def declarations(reference: Reference) -> list[str]:
    """C++ for the enumerations and for ``Group``: blocks of like elements or faces, each stored as [item][lane]."""
    members = [f"{kind} {name};" for name, kind in _POINTERS.items()] + [f"int {name};" for name in _NUMBERS + _OFFSETS]
    traits = {name: int(kind) for name, kind in Kind.__members__.items()}
    voigt = ", ".join(map(str, VOIGT[reference.dimension].ravel()))
    return [
        "using Real = REAL;",
        f"enum Routine {{ {', '.join(ROUTINES)} }};",
        f"enum Window {{ {', '.join(WINDOW)}, WINDOW_ITEMS }};",
        f"enum Half {{ {_numbered(HALVES)} }};",
        f"enum Trait {{ {_numbered(traits)} }};",
        f"struct Group {{ {' '.join(members)} }};",
        f"static_assert(sizeof(Group) == {GROUP.itemsize});",
        f"constexpr int SLOT = {layout.slot_size(reference)};",
        f"constexpr int STRAINS = {layout.strain_components(reference.dimension)};",
        f"constexpr int voigt(int row, int column) {{ int table[] = {{{voigt}}}; return table[row * DIM + column]; }}",
    ]


def _numbered(names: dict[str, int]) -> str:
    return ", ".join(f"{name} = {number}" for name, number in names.items())
