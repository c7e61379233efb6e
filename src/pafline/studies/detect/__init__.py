"""Trains and scores pafline's own AF detector."""
