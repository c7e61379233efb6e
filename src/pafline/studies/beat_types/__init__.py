"""The study that trains the networks that tell the beats' types."""
