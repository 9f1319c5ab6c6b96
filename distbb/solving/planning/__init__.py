"""From a presolved model to the search that solves it."""

from distbb.solving.planning.enumerating import is_enumerated
from distbb.solving.planning.searches import COMPONENTS, Plan, check_cuts, plan, takes_convex_search
from distbb.solving.planning.whole import caveats

__all__ = [
    "COMPONENTS",
    "Plan",
    "caveats",
    "check_cuts",
    "is_enumerated",
    "plan",
    "takes_convex_search",
]
