"""When was the AF? The shipped detector, which needs numpy and numba alone."""
