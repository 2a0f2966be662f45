"""The steps of meshing in two dimensions, which `phantoms.meshing.triangles` puts in order."""
