"""Trains and scores pafline's own forecast."""
