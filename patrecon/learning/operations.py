"""F and its transpose on PyTorch's tensors. PyTorch is imported only when they are asked for."""

from collections.abc import Callable
from typing import Any

from patrecon.scanner import Scanner, operators_of
from solvers.support.errors import InputError


def torch_operators(scanner: Scanner) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """F and its transpose as differentiable functions of PyTorch tensors. They need the extra ``torch``.

    Each item of a batch costs one wave solve, and its gradient another. No wavefield is kept for the backward pass.

    Args:
        scanner: Whose `forward` they apply.

    Returns:
        ``forward``, from images ``[..., y, x]`` or ``[..., z, y, x]`` to traces ``[..., sensor, sample]``, and
        ``adjoint``, which goes back. Leading axes are a batch. A result has the type and the device of its input.
    """
    if not isinstance(scanner, Scanner):
        raise InputError(f"torch_operators needs a Scanner, not {type(scanner).__name__}; Scanner(setup) makes one")
    try:
        from patrecon.learning.autograd import LinearMap
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        raise ImportError("torch_operators needs PyTorch: `pip install '.[torch]'` in patrecon's folder") from None
    scene = operators_of(scanner).scene
    forward = LinearMap(scanner.forward, scene.grid.shape, scene.trace_shape)
    return forward, forward.transposed()
