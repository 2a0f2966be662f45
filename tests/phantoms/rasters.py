"""Comparing a mesh with the pixels that it was made from."""

import numpy as np


def centres(shape, pixel):
    """The x and y of each pixel of an array that is centred on the origin."""
    return np.meshgrid(*((np.arange(n) - (n - 1) / 2) * p for n, p in zip(shape[::-1], pixel, strict=True)))


def painted(mesh, x, y):
    elements, _ = mesh.locate(np.c_[x.ravel(), y.ravel()])
    return ((elements >= 0) & (mesh.regions[elements] == 1)).reshape(x.shape)


def dice(first, second):
    return 2 * (first & second).sum() / (first.sum() + second.sum())
