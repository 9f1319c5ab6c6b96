"""The model that a user builds, and the algebra that it is written in."""

from distbb.model.model import Model

__all__ = ["Model"]
