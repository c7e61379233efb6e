"""What the networks of several studies share."""
