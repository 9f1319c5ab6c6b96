"""Cut families, one to a file."""
