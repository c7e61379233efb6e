"""One module per rule: files in, files out."""
