"""What makes the numerical code fast: Numba's compiler and cache, vectors and threads."""
