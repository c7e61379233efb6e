"""Bao et al. 2022: records with AF, and their episodes."""
