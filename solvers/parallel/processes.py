"""The processes that share one problem: a single one, or those that ``mpiexec`` launched."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from solvers.parallel.launch import place_on_machine

if TYPE_CHECKING:
    from solvers.geometry.mesh import Mesh

Result = TypeVar("Result")


class Processes:
    """One process on its own. Where there are several, all must call each method, in the same order."""

    rank, size = 0, 1

    def __init__(self) -> None:
        # The same among all of the launch that run on this machine, whatever problem they work on.
        self.on_machine, self.rank_on_machine = place_on_machine() or (1, 0)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def max(self, value: float) -> float:
        return value

    def from_first(self, function: Callable[[], Result]) -> Result:
        """What the function returns on the first process, which alone calls it."""
        return function()

    def to_first(self, value: Result) -> list[Result]:
        """On the first process, the value of each in order. The others get an empty list."""
        return [value]

    def once(self, function: Callable[[], None], key: object = None) -> None:
        """Call the function on the first process, which waits for no other.

        The rest wait for it, and then call their own function only if the first gave another ``key`` or has ended.
        """
        function()

    def require_same(self, what: str, *parts: object) -> None:
        """Refuse on every process unless all give equal arrays or values, which ``what`` names in the plural."""

    def partition(self, mesh: "Mesh", costs: np.ndarray) -> np.ndarray:
        """The process ``(K,)`` that owns each element."""
        return np.zeros(len(mesh), int)

    def start_exchange(self, messages: Any, sends: dict[int, np.ndarray], receives: dict[int, np.ndarray]) -> None:
        """Begin to swap rows of ``messages`` with the neighbouring processes."""

    def finish_exchange(self) -> None:
        """Wait until the rows have arrived."""
