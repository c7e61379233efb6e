"""The pages of `pafline analyze`. They draw their own SVG, since a cohort has thousands."""
