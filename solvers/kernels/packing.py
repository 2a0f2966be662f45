"""Packing a discretization's constants into blocks, and telling the kernels where everything lies."""

from abc import abstractmethod
from math import prod
from typing import Any

import numpy as np

from solvers.kernels.records import GROUP, ROUTINES, WINDOW
from solvers.kernels.tables import kernel_tables
from solvers.scheme import layout
from solvers.scheme.discretization import Discretization, Group
from solvers.scheme.engine import Engine
from solvers.scheme.kinds import Kind

_CLOSING = 3  # Half steps after its window in which a block's traces and messages fall to zero.

Constants = dict[str, np.ndarray]  # By name, each (element, ...).


def defines(discretization: Discretization, dtype: np.dtype) -> dict[str, object]:
    """The macros that specialise the kernel source."""
    reference = discretization.reference
    return {"DIM": reference.dimension, "ORDER": reference.order, "REAL": "float" if dtype == np.float32 else "double"}


class PackedEngine(Engine):
    """A backend that runs the kernel source.

    Attributes:
        groups: The C++ ``Group`` records: the discretization's groups, then its interface.
        context: The C++ ``Context``, as 64-bit integers.
        counts: The number of blocks in each group.
        constants: Their packed constants.
    """

    def __init__(self, discretization: Discretization, dtype: np.dtype, lanes: int, entries: np.ndarray) -> None:
        super().__init__(discretization, dtype, lanes)
        self._arrays: list[Any] = []  # The kernels hold only their addresses.
        self._recursions: dict[Group, Any] = {}
        self._windows: dict[Group, Any] = {}
        self.constants: list[Any] = []
        self.groups = np.zeros(len(discretization.groups) + 1, GROUP)
        for record, group in zip(self.groups, discretization.groups, strict=False):
            self._describe(record, group)
        interface = discretization.interface
        self._fill(self.groups[-1], "INTERFACES", vars(interface.coupling), interface.first_slot, interface.sources)
        self.counts = [len(constants) for constants in self.constants]
        addresses = self._keep(self.groups.view(np.int64)), self._keep(entries.astype(dtype))
        self.context = np.array([*addresses, *map(self.address, self.messages)], np.int64)
        self.set_windows(np.full((len(discretization.mesh), 2), [-np.inf, np.inf]))

    @abstractmethod
    def address(self, array: Any) -> int:
        """Where an array of this backend begins in its memory."""

    def set_step(self, step: float) -> None:
        for group, constants in zip(self.discretization.groups, self.constants, strict=False):
            if Kind.LAYER in group.kind:
                self._pack(self._group_constants(group, step), constants)
            if group.mechanisms:
                self._recursions[group][...] = self.xp.asarray(self.recursion(group, step))

    def set_windows(self, windows: np.ndarray) -> None:
        for group, packed in self._windows.items():
            rows = np.minimum(np.arange(len(packed) * self.lanes), len(group.elements) - 1)
            opens, closes = windows[group.elements[rows]].T.reshape(2, -1, self.lanes)
            items = {
                "OPENS": opens,
                "CLOSES": closes,
                "BLOCK_OPENS": opens.min(axis=1, keepdims=True),
                "BLOCK_CLOSES": closes.max(axis=1, keepdims=True) + _CLOSING,
            }
            values = np.stack(np.broadcast_arrays(*(items[name] for name in WINDOW)), axis=1)
            packed[...] = self.xp.asarray(values, self.dtype)

    def due_blocks(self, borders: bool | None) -> dict[int, int]:
        """How many blocks of each group have work in this substep; of the interface, if ``borders`` is None."""
        parts = self.discretization
        if borders is None:
            blocks = self.blocks(int(self.is_due(parts.interface.substeps).sum()))
            return {len(parts.groups): blocks} if blocks else {}
        return {
            number: self.counts[number]
            for number, group in enumerate(parts.groups)
            if group.borders == borders and self.is_due(group.stress_substeps)
        }

    def _describe(self, record: np.void, group: Group) -> None:
        routine = "SOLIDS" if group.is_solid else "FLUIDS"
        self._fill(record, routine, self._group_constants(group, 1.0), group.first_slot, group.sources)
        record["kind"] = group.kind
        record["velocity_substeps"] = group.velocity_substeps
        record["stress_substeps"] = group.stress_substeps
        self._windows[group] = self.zeros((self.blocks(len(group.elements)), len(WINDOW), self.lanes))
        record["windows"] = self.address(self._windows[group])
        record["state"] = self.address(self.state) + self.starts[group] * self.dtype.itemsize
        record["state_stride"] = self.record(group) * self.lanes
        for name, offset in layout.offsets(self.items(group)).items():
            record[name] = offset
        moduli = group.weights.moduli
        record["moduli_stride"] = moduli[0, 0].size if moduli.shape[1] > 1 else 0
        if group.mechanisms:
            self._recursions[group] = self.xp.asarray(self.recursion(group, 1.0))
            record["recursion"] = self.address(self._recursions[group])
            record["mechanisms"] = len(group.mechanisms)
            record["memories"] = group.mechanisms.memories

    def _fill(self, record: np.void, routine: str, constants: Constants, first_slot: int, sources: np.ndarray) -> None:
        shapes = {name: array.shape[1:] for name, array in constants.items()}
        packed = self.zeros((self.blocks(len(sources)), layout.size(shapes), self.lanes))
        self._pack(constants, packed)
        self.constants.append(packed)
        for name, offset in layout.offsets(shapes).items():
            record[name] = offset
        record["routine"] = ROUTINES.index(routine)
        record["first_slot"] = first_slot
        record["constants"] = self.address(packed)
        record["constant_stride"] = layout.size(shapes) * self.lanes
        padded = np.pad(sources, ((0, 2 * self.lanes), (0, 0)))  # A kernel may look ahead.
        record["sources"] = self._keep(np.ascontiguousarray(self.in_blocks(padded).swapaxes(1, 2), np.int32))

    def _group_constants(self, group: Group, step: float) -> Constants:
        def in_kernel_order(values: np.ndarray) -> np.ndarray:
            return values[:, kernel_tables(self.discretization.reference).points] if values.shape[1] > 1 else values

        weights = group.weights
        if Kind.LAYER in group.kind:
            primal, dual = self.layer_filters(group, step)
        else:
            primal = in_kernel_order(weights.primal)
            dual = weights.dual if group.is_solid else weights.dual[..., *np.tril_indices(weights.dual.shape[-1])]
            dual = in_kernel_order(dual)
        return {
            **vars(group.fluxes),
            "degree_mask": group.degree_mask,
            "damping": group.damping,
            "moduli": in_kernel_order(weights.moduli),
            "primal_weight": primal,
            "dual_weight": dual,
        }

    def _pack(self, constants: Constants, packed: Any) -> None:
        """Lay arrays side by side as (block, item, lane)."""
        start = 0
        for array in constants.values():
            count = prod(array.shape[1:])
            blocks = self.in_blocks(array.reshape(len(array), count).astype(self.dtype, copy=False))
            packed[:, start : start + count] = self.xp.asarray(blocks.swapaxes(1, 2))
            start += count

    def _keep(self, array: Any) -> int:
        self._arrays.append(self.xp.asarray(array))
        return self.address(self._arrays[-1])
