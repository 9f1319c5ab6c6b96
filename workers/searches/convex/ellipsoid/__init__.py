"""Integers with no rows and a definite objective: list the whole points of an ellipsoid."""
