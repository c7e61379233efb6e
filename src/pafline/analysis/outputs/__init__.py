"""The tables of a folder of findings, and the folder itself."""
