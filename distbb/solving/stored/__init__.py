"""Checks of what a checkpoint holds of a model, made before any kernel sees it."""
