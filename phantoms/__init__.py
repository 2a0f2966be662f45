"""Shapes, sources, skulls from images, and meshes that follow them. Names load on first use."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Circle": "plane",
    "Curve": "plane",
    "Ellipse": "plane",
    "Ellipsoid": "space",
    "Gaussian": "sources",
    "Hull": "hull",
    "Mask": "mask",
    "PixelMap": "pixels",
    "Polygon": "plane",
    "Region": "shape",
    "Shape": "shape",
    "SheppLogan": "shepp_logan",
    "Sphere": "space",
    "Surface": "surface",
    "Uniform": "sources",
    "Vessels": "vessels",
    "hounsfield_material": "ct",
    "make_mesh": "meshing",
    "segment_skull": "ct",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'phantoms' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"phantoms.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
