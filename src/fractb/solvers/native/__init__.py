"""What the kernels need of Numba: a vector type, raw memory and a cache of machine code."""
