"""`pafline analyze`: recordings in, and the answers of the shipped models out."""
