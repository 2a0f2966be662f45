"""Files of named arrays: NumPy, raw binary, HDF5, MATLAB and tables."""
