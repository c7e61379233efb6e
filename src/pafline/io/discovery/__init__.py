"""Finding the recordings among folders, archives and the files beside them."""
