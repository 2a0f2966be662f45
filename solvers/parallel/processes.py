"""The processes that share one problem: a single one, or those that ``mpiexec`` launched."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from solvers.geometry.mesh import Mesh

Result = TypeVar("Result")


class Processes:
    """One process on its own. Where there are several, all must call each method, in the same order."""

    rank, size = 0, 1
    rank_on_machine, on_machine = 0, 1  # The same among those that run on this machine.

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def max(self, value: float) -> float:
        return value

    def from_first(self, function: Callable[[], Result]) -> Result:
        """What the function returns on the first process, which alone calls it."""
        return function()

    def once(self, function: Callable[[], None]) -> None:
        """Call the function on the first process, which waits for no other. The rest wait for it."""
        function()

    def partition(self, mesh: "Mesh", costs: np.ndarray) -> np.ndarray:
        """The process ``(K,)`` that owns each element."""
        return np.zeros(len(mesh), int)

    def start_exchange(self, messages: Any, sends: dict[int, np.ndarray], receives: dict[int, np.ndarray]) -> None:
        """Begin to swap rows of ``messages`` with the neighbouring processes."""

    def finish_exchange(self) -> None:
        """Wait until the rows have arrived."""
