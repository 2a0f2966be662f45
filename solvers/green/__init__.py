"""Waves in a uniform fluid, from its Green's function and without a mesh.

The function depends on distance alone. So `shells` sums the sources by their distance from each sensor, and `radial`
turns those sums into traces. `transfer` joins the two, and `spreading` turns spherical waves into cylindrical.
"""
