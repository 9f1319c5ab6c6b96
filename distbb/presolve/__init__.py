"""From the user's program to a smaller standard form, by steps that can be undone."""

from distbb.presolve.chain import Presolved, can_widen, presolve

__all__ = ["Presolved", "can_widen", "presolve"]
