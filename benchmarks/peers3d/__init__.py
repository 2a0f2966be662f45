"""Error, time and memory of patrecon, SPECFEM3D and BabelViscoFDTD on spherical shells of bone."""
