"""Layers compiled with Numba, which train faster on a CPU than the stock ones."""
