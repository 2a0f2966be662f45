"""Find where the values of a picture or volume jump."""

import numpy as np
from scipy import ndimage

LEAST_JUMP = 0.05  # Of a property's logarithm. An edge this weak costs under 1% if it cuts through elements.
_WIDEST_EDGE = 1 / 6  # In wavelengths. Quadrature follows wider ones.
_ABRUPT = 0.8  # Of the change over twice that width. A steady slope has a half.
_LEAST_WIDTH, _LEAST_THICKNESS = 0.4, 0.06  # Of a piece that is worth an interface, in wavelengths.


def sharp_piece(values: np.ndarray, part: np.ndarray, spacing: np.ndarray, outside: float | None) -> np.ndarray | None:
    """The pixels of ``part`` that its strongest family of sharp edges cuts off, or None if it has no such edges.

    Args:
        values: Positive, ``[(z,) y, x]``.
        part: Booleans of that shape. Other pixels are ignored.
        spacing: The pixel's side along each axis of the array, in wavelengths.
        outside: The value beyond the array, if the part goes on there. Its side of the edges is the one that stays.
    """
    levels = np.pad(np.log(values, dtype=np.float32), 1, constant_values=np.log(outside or 1))
    part = np.pad(part, 1, constant_values=outside is not None)
    if not part.any() or np.ptp(levels[part]) < LEAST_JUMP:
        return None
    reach = np.maximum(np.rint(_WIDEST_EDGE / 2 / spacing), 1).astype(int)
    low, high = _range(levels, part, reach)
    wider_low, wider_high = _range(levels, part, 2 * reach + 1)
    sharp = part & (high - low > np.maximum(LEAST_JUMP, _ABRUPT * (wider_high - wider_low)))
    if not sharp.any():
        return None
    above = np.exp(levels) > _threshold(np.exp(low[sharp]), np.exp(high[sharp]))
    flipped = above.flat[0] if outside is not None else np.count_nonzero(above & part) > np.count_nonzero(part) / 2
    piece = part & (above != flipped)
    piece = _worthwhile(piece, part & ~piece, sharp, spacing)
    return piece[(slice(1, -1),) * piece.ndim] if piece.any() else None


def _range(levels: np.ndarray, part: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest level of the part within ``reach`` pixels."""
    far, size = np.float32(1e3), 2 * reach + 1
    return (
        ndimage.minimum_filter(np.where(part, levels, far), size),
        ndimage.maximum_filter(np.where(part, levels, -far), size),
    )


def _threshold(low: np.ndarray, high: np.ndarray) -> float:
    """The value that runs along the middle of the most, and the strongest, of the jumps from ``low`` to ``high``."""
    chosen = np.random.default_rng(0).permutation(len(low))[:20_000]
    low, high = low[chosen], high[chosen]
    candidates = np.quantile((low + high) / 2, np.linspace(0, 1, 65), method="nearest")[:, None]
    centrality = np.maximum(1 - (2 * (candidates - low) / (high - low) - 1) ** 2, 0)
    return float(candidates[(centrality @ np.log(high / low) ** 2).argmax(), 0])


def _worthwhile(piece: np.ndarray, rest: np.ndarray, sharp: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The piece without specks, films and blobs that fade into the rest. Those stay in the map."""
    labels, count = ndimage.label(piece, np.ones((3,) * piece.ndim))
    surface, sharp_surface = np.zeros(count + 1), np.zeros(count + 1)
    for axis in range(piece.ndim):
        for step in (1, -1):
            facing = piece & np.roll(rest, step, axis)
            area = spacing.prod() / spacing[axis]
            surface += area * np.bincount(labels[facing], minlength=count + 1)
            sharp_surface += area * np.bincount(labels[facing & sharp], minlength=count + 1)
    volume = spacing.prod() * np.bincount(labels.ravel())
    thickness = 2 * volume / np.maximum(surface, 1e-30)
    good = (volume > _LEAST_WIDTH**piece.ndim) & (thickness > _LEAST_THICKNESS) & (sharp_surface > surface / 3)
    return good[labels]
