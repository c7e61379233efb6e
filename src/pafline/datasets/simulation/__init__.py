"""Simulated recordings, for trying pafline and for tests. They prove nothing about people."""
