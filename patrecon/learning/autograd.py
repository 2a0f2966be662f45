"""A SciPy operator inside PyTorch's graph. The gradient of a linear map is its transpose, to any order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.sparse.linalg import LinearOperator

from solvers.support.errors import InputError


@dataclass(frozen=True)
class LinearMap:
    """An ``operator`` on flat vectors, as a function from tensors ``[..., *source]`` to ``[..., *target]``."""

    operator: LinearOperator
    source: tuple[int, ...]
    target: tuple[int, ...]

    def __call__(self, tensor: torch.Tensor) -> torch.Tensor:
        if not isinstance(tensor, torch.Tensor) or not tensor.is_floating_point():
            kind = tensor.dtype if isinstance(tensor, torch.Tensor) else type(tensor).__name__
            raise InputError(f"give a tensor of real floating-point numbers, not {kind}")
        if tensor.shape[-len(self.source) :] != self.source:
            raise InputError(f"the tensor has shape {tuple(tensor.shape)}, but its last axes must be {self.source}")
        return _Product.apply(tensor, self)

    def transposed(self) -> "LinearMap":
        return LinearMap(self.operator.T, self.target, self.source)


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, tensor: torch.Tensor, linear: LinearMap) -> torch.Tensor:
        context.linear = linear
        rows, columns = linear.operator.shape
        vectors = tensor.detach().cpu().double().numpy().reshape(-1, columns)
        products = np.zeros((len(vectors), rows))
        for product, vector in zip(products, vectors, strict=True):
            if not np.isfinite(vector).all():  # Training in mixed precision expects an overflow to be passed on.
                product[:] = np.nan
            elif vector.any():
                product[:] = linear.operator @ vector
        batch = tensor.shape[: -len(linear.source)]
        return torch.from_numpy(products.reshape(*batch, *linear.target)).to(tensor)

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        return context.linear.transposed()(gradients[0]), None
