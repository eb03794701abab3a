"""How kernels are compiled with numba, and cached on the disk."""
