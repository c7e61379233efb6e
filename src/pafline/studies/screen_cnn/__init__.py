"""Pourbabaee et al. 2018: screening from the raw ECG."""
