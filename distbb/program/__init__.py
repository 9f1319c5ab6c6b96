"""A model as arrays: how one is built, its limits, and the check of a point against it."""

from distbb.program.program import Program

__all__ = ["Program"]
