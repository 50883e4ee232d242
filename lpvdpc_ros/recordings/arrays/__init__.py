"""MAT, HDF5 and NPZ files."""
