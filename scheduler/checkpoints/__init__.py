"""A run on disk: the files, their encoding, and saving and restoring."""
