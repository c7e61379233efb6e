"""Surucu et al. 2021: a forecast from heart-rate variability."""
