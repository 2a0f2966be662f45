"""Meshes that follow every interface between regions."""

from collections.abc import Sequence

from phantoms.shape import Shape
from solvers.geometry.mesh import Mesh
from solvers.support.errors import InputError
from solvers.support.validation import require_count, require_vector


def make_mesh(domain: Shape, shapes: Sequence[Shape], sizes: Sequence[float], *, order: int, rim: int = 0) -> Mesh:
    """Mesh ``domain`` with triangles or tetrahedra that are curved to its boundary and to every interface.

    Args:
        domain: What to mesh.
        shapes: Painted in order: region ``i + 1`` is what shows of ``shapes[i]``, and region 0 is the rest.
            They may overlap, touch, or cross the domain's edge.
        sizes: The wanted edge length in each region, in metres: one more than there are shapes.
        order: The polynomial degree of curved elements. 1 leaves all of them straight.
        rim: Layers of straight elements to add round a circular or spherical domain, for a matched layer.
            The domain's own boundary then stays straight-sided, with its vertices on the circle or sphere.
    """
    shapes = list(shapes)
    for shape in (domain, *shapes):
        if not isinstance(shape, Shape):
            raise InputError(f"only shapes such as Circle can be meshed, not {type(shape).__name__}")
        if shape.dimension != domain.dimension:
            raise InputError(f"a {type(shape).__name__} in {shape.dimension}D cannot lie in a {domain.dimension}D mesh")
    lengths = require_vector("sizes (the background's, then each shape's)", sizes, len(shapes) + 1, positive=True)
    order, rim = require_count("order", order), require_count("rim", rim, 0)
    if domain.dimension == 3:
        from phantoms.meshing.tetrahedra import make_tetrahedra

        return make_tetrahedra(domain, shapes, lengths.tolist(), order=order, rim=rim)
    from phantoms.meshing.triangles import make_triangles

    return make_triangles(domain, shapes, lengths, order=order, rim=rim)
