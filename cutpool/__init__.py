"""Cuts and graphs as Arrow batches, shared by all workers."""
