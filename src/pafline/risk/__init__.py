"""Screening for PAF and forecasting its episodes, from nothing but a recording's past."""
