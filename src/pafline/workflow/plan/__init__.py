"""Which jobs the settings and the recordings call for, and the key of each."""
