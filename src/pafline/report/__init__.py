"""Figures and HTML, drawn from stored tables only."""
