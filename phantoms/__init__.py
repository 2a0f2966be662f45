"""Shapes, sources, skulls from images, and meshes that follow them. Names load on first use."""

from typing import TYPE_CHECKING

__all__ = [
    "Circle",
    "Curve",
    "Ellipse",
    "Ellipsoid",
    "Gaussian",
    "Mask",
    "PixelMap",
    "Polygon",
    "Region",
    "Shape",
    "SheppLogan",
    "Sphere",
    "Surface",
    "Uniform",
    "Vessels",
    "ct_regions",
    "hounsfield_material",
    "make_mesh",
    "named_material",
    "scaled_material",
    "segment_skull",
]

if TYPE_CHECKING:
    from phantoms.ct import ct_regions, hounsfield_material, segment_skull
    from phantoms.mask import Mask
    from phantoms.materials import named_material
    from phantoms.meshing import make_mesh
    from phantoms.pixels import PixelMap
    from phantoms.plane import Circle, Curve, Ellipse, Polygon
    from phantoms.shape import Region, Shape
    from phantoms.shepp_logan import SheppLogan
    from phantoms.sources import Gaussian, Uniform
    from phantoms.space import Ellipsoid, Sphere
    from phantoms.surface import Surface
    from phantoms.variation import scaled_material
    from phantoms.vessels import Vessels
else:
    from solvers.support.lazy import lazy_names

    __getattr__, __dir__ = lazy_names(globals())
