"""What the studies `screen` and `forecast` share."""
