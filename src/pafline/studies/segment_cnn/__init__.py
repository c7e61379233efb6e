"""Chee and Chee: AF in 30 seconds of ECG."""
