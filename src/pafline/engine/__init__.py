"""One recording to its findings. `analyze` and the workflow call these same stages."""
