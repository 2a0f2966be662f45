"""Packing a discretization's constants into blocks, in the order in which elements.hpp reads them."""

from abc import abstractmethod
from typing import Any

import numpy as np

from solvers.kernels.tables import kernel_tables
from solvers.scheme.discretization import Discretization, Group, Kind
from solvers.scheme.engine import Engine

INTERFACE = len(Kind)  # The kernels' number for blocks of fluid-solid faces.


def defines(discretization: Discretization, dtype: np.dtype) -> dict[str, object]:
    """The macros that specialise the kernel source."""
    reference = discretization.reference
    return {"DIM": reference.dimension, "ORDER": reference.order, "REAL": "float" if dtype == np.float32 else "double"}


class PackedEngine(Engine):
    """A backend that runs the kernel source.

    Attributes:
        groups: One row of 64-bit integers for each C++ ``Group``: the discretization's groups, then its interface.
        context: The C++ ``Context``, likewise.
        counts: The number of blocks in each.
    """

    def __init__(self, discretization: Discretization, dtype: np.dtype, lanes: int, entries: np.ndarray) -> None:
        super().__init__(discretization, dtype, lanes)
        interface, rows = discretization.interface, []
        self._arrays: list[Any] = []  # The kernels hold only their addresses.
        self._constants = {group: self._pack(self._group_constants(group, 1.0)) for group in discretization.groups}
        for group, constants in self._constants.items():
            state = self.address(self.state) + self.starts[group] * dtype.itemsize
            pointers = state, self.address(constants), self._sources(group.sources)
            rows.append([*pointers, group.kind, group.first_slot, self.record(group) * lanes, constants[0].size])
        coupling = interface.coupling
        constants = self._pack([coupling.share, coupling.velocity_penalty, coupling.traction_penalty, coupling.normals])
        pointers = 0, self._keep(constants), self._sources(interface.sources)
        rows.append([*pointers, INTERFACE, interface.first_slot, 0, constants.shape[1] * lanes])
        self.groups = np.array(rows, np.int64)
        self.counts = [*map(len, self._constants.values()), len(constants)]
        addresses = self._keep(self.groups), self._keep(entries.astype(dtype)), *map(self.address, self.messages)
        self.context = np.array(addresses, np.int64)

    @abstractmethod
    def address(self, array: Any) -> int:
        """Where an array of this backend begins in its memory."""

    def set_step(self, step: float) -> None:
        for group, constants in self._constants.items():
            if group.kind == Kind.LAYER:
                constants[...] = self._pack(self._group_constants(group, step))

    def _group_constants(self, group: Group, step: float) -> list[np.ndarray]:
        if group.kind == Kind.LAYER:
            weights = self.layer_filters(group, step)
        else:
            varying = group.primal_weight.shape[1] > 1
            points = kernel_tables(self.discretization.reference).points if varying else [0]
            rows, columns = np.tril_indices(group.dual_weight.shape[-1])
            weights = [group.primal_weight[:, points], group.dual_weight[..., rows, columns][:, points]]
        return [group.fluxes.share, group.fluxes.primal_penalty, group.fluxes.dual_penalty, group.kept, *weights]

    def _pack(self, arrays: list[np.ndarray]) -> Any:
        """Arrays (element, ...) side by side as (block, item, lane)."""
        columns = [array.reshape(len(array), np.prod(array.shape[1:], dtype=int)) for array in arrays]
        blocks = self.in_blocks(np.concatenate(columns, axis=1, dtype=self.dtype)).swapaxes(1, 2)
        packed = self.zeros(blocks.shape)
        packed[...] = self.xp.asarray(blocks)
        return packed

    def _sources(self, sources: np.ndarray) -> int:
        """With spare blocks at the end, since a kernel may look ahead."""
        sources = np.pad(sources, ((0, 2 * self.lanes), (0, 0)))
        return self._keep(np.ascontiguousarray(self.in_blocks(sources).swapaxes(1, 2), np.int32))

    def _keep(self, array: Any) -> int:
        self._arrays.append(self.xp.asarray(array))
        return self.address(self._arrays[-1])
