"""The steps of meshing in three dimensions, which `phantoms.meshing.tetrahedra` puts in order."""
