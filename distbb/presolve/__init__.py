"""From the user's program to a smaller standard form, by steps that can be undone."""

from distbb.presolve.chain import FULLY, SLIGHTLY, Presolved, can_widen, presolve

__all__ = ["FULLY", "SLIGHTLY", "Presolved", "can_widen", "presolve"]
