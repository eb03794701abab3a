"""The readers of MATLAB, HDF5 and Octave files."""
