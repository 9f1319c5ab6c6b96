"""Duals, computed on demand from the user's own model, so that presolve plays no part in them."""

from distbb.duals.sensitivity import Sensitivity

__all__ = ["Sensitivity"]
