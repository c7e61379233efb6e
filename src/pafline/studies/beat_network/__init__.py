"""The study that trains the network that tells beats from noise."""
