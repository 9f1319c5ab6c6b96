"""Spatial branch-and-cut for any standard form, on the LP or the SDP relaxation."""

from workers.searches.spatial.root import relaxation_bound
from workers.searches.spatial.search import SpatialSearch
from workers.searches.spatial.settings import Settings

__all__ = ["Settings", "SpatialSearch", "relaxation_bound"]
