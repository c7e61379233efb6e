"""From the characters of a text file to columns of numbers."""
