"""Fetching a public database."""
