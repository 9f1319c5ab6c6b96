"""Spatial branch-and-cut for any standard form, on the LP or the SDP relaxation."""

from workers.quadratic.root import relaxation_bound
from workers.quadratic.search import QuadraticSearch
from workers.quadratic.settings import Settings

__all__ = ["QuadraticSearch", "Settings", "relaxation_bound"]
