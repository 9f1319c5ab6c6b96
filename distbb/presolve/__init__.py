"""From the user's program to a smaller standard form, by steps that can be undone."""

from distbb.presolve.chain import Presolved, presolve

__all__ = ["Presolved", "presolve"]
