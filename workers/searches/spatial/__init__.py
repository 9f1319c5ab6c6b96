"""Spatial branch-and-cut for any standard form, on the LP or the SDP relaxation."""

from workers.searches.spatial.root import relaxation_bound
from workers.searches.spatial.search import QuadraticSearch
from workers.searches.spatial.settings import Settings

__all__ = ["QuadraticSearch", "Settings", "relaxation_bound"]
