"""What every backend shares: where the unknowns and the messages lie, and the order of work in half a step."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np

from solvers.scheme import layout
from solvers.scheme.discretization import Discretization, Group
from solvers.scheme.layer import filters

VELOCITY, STRESS = 0, 1  # The two halves of a step, named for what they update. Pressure counts as stress.
_HUGE_PAGE = 2**21
_CHUNK = 500  # Elements whose filters are worked out together.


class Engine(ABC):
    """The unknowns of one process, and the means to advance them.

    ``state`` is one flat array. A group takes a stretch of it shaped (block, item, lane): ``lanes`` elements lie side
    by side in a block, and `items` lists what each holds. ``messages[half]`` holds, slot by slot, the face
    coefficients that this half of the step receives.
    """

    xp: Any = np  # The array library that holds state and messages.
    clock = 0  # Half steps taken, which says whose window is open.
    substep = 0  # Which of the finest substeps is being taken.

    def __init__(self, discretization: Discretization, dtype: np.dtype, lanes: int) -> None:
        self.discretization = discretization
        self.dtype = dtype
        self.lanes = lanes
        self.substeps = int(discretization.rates.stress.max())
        self.starts: dict[Group, int] = {}
        size = 0
        for group in discretization.groups:
            self.starts[group] = size
            size += self.blocks(len(group.elements)) * self.record(group) * lanes
        self.state = self.zeros((size,))
        self.messages = self.zeros((2, discretization.slots, layout.slot_size(discretization.reference)))

    @abstractmethod
    def set_step(self, step: float) -> None:
        """Prepare the matched layer and the relaxation for a time step in seconds."""

    @abstractmethod
    def set_windows(self, windows: np.ndarray) -> None:
        """Take the first and the last `clock` ``(K, 2)`` at which each element of the mesh is updated."""

    @abstractmethod
    def couple(self, half: int) -> None:
        """Answer the messages on fluid-solid faces."""

    @abstractmethod
    def update(self, half: int, step: float, borders: bool) -> None:
        """Advance this half's fields in the groups that are due and do or do not border on other processes."""

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep threads ready while many steps are taken."""
        yield

    def zeros(self, shape: tuple[int, ...]) -> Any:
        """Zeros that begin on a cache line or, if they are many, on a huge page.

        NumPy asks for huge pages for large allocations, and padding that is never touched takes no memory.
        """
        size = prod(shape) * self.dtype.itemsize
        alignment = _HUGE_PAGE if size > _HUGE_PAGE // 8 else 64
        spare = np.zeros(size + 2 * alignment, np.uint8)
        start = -spare.ctypes.data % alignment
        return spare[start : start + size].view(self.dtype).reshape(shape)

    def host(self, array: Any) -> np.ndarray:
        """An array of this backend as a NumPy array."""
        return array

    def sparse(self, matrix: Any) -> Any:
        """A SciPy sparse matrix in the form that multiplies this backend's arrays."""
        return matrix

    def is_due(self, substeps: Any) -> Any:
        """Whether what takes this many substeps in a step begins one now."""
        return self.substep * substeps % self.substeps == 0

    def blocks(self, count: int) -> int:
        return -(-count // self.lanes)

    def items(self, group: Group) -> layout.Items:
        """The arrays of one element in the order of storage, with their shapes."""
        memories = group.mechanisms.memories if group.mechanisms else 0
        return layout.state_items(self.discretization.reference, group.kind, memories)

    def record(self, group: Group) -> int:
        return layout.size(self.items(group))

    def view(self, group: Group, name: str) -> Any:
        """One item of a group, in place: (block, lane, *shape). The last block may end in unused lanes."""
        blocks = self.blocks(len(group.elements))
        items = self.items(group)
        start, offset = self.starts[group], layout.offsets(items)[name]
        records = self.state[start : start + blocks * layout.size(items) * self.lanes].reshape(blocks, -1, self.lanes)
        values = records[:, offset : offset + prod(items[name])].reshape(blocks, *items[name], self.lanes)
        return self.xp.moveaxis(values, -1, 1)

    def read(self, group: Group, name: str) -> np.ndarray:
        """A copy of one item of a group: (element, *shape)."""
        values = np.array(self.host(self.view(group, name)), order="C")
        return values.reshape(-1, *values.shape[2:])[: len(group.elements)]

    def write(self, group: Group, name: str, values: np.ndarray) -> None:
        self.view(group, name)[...] = self.xp.asarray(self.in_blocks(values))

    def in_blocks(self, values: np.ndarray) -> np.ndarray:
        """(element, ...) padded with zeros and folded to (block, lane, ...)."""
        padding = np.zeros((-len(values) % self.lanes, *values.shape[1:]), values.dtype)
        return np.concatenate([values, padding]).reshape(self.blocks(len(values)), self.lanes, *values.shape[1:])

    def indices(self, group: Group, name: str, rows: np.ndarray) -> np.ndarray:
        """Where in ``state`` an item of a group's elements ``rows (n,)`` lies: ``(n, *shape)``."""
        blocks, lanes = np.divmod(rows, self.lanes)
        items = self.items(group)
        first = self.starts[group] + (blocks * layout.size(items) + layout.offsets(items)[name]) * self.lanes + lanes
        return np.add.outer(first, self.lanes * np.arange(prod(items[name])).reshape(items[name]))

    def layer_filters(self, group: Group, step: float) -> list[np.ndarray]:
        """The matched layer's primal and dual filters for a group in it."""
        assert group.stretch is not None
        stretch, shift = group.stretch
        steps = step / group.stress_substeps, step / group.velocity_substeps
        chunks = []
        for rows in np.array_split(np.arange(len(stretch)), 1 + len(stretch) // _CHUNK):
            primal = group.weights.primal[rows, :, None].astype(float)
            dual = group.weights.dual[rows, 0].astype(float)
            both = {each: filters(primal, dual, stretch[rows], shift, each) for each in set(steps)}
            chunks.append([both[each][field].astype(self.dtype) for field, each in enumerate(steps)])
        return [np.concatenate(parts) for parts in zip(*chunks, strict=True)]

    def recursion(self, group: Group, step: float) -> np.ndarray:
        """A lossy group's `Mechanisms.recursion`."""
        assert group.mechanisms is not None
        return group.mechanisms.recursion(step / group.stress_substeps).astype(self.dtype)
