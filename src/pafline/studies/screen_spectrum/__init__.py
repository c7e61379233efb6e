"""Chesnokov et al. 2007: screening from the spectrum of the RR intervals."""
