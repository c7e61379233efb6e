"""Trains and scores pafline's own screening model."""
