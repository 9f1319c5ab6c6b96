"""Which rows, and which parts of the objective, are convex or are second-order cones."""

from workers.convexity.cones import Cone
from workers.convexity.model import ConvexModel, recognise
from workers.convexity.mostly import MostlyConvex, mostly_convex
from workers.convexity.sides import (
    LARGEST,
    MOST_SIDES,
    Side,
    convex_part,
    nonconvex_products,
    quadratic_sides,
)
from workers.convexity.spectrum import ENTRY_ERROR, balanced_spectrum, balancing

__all__ = [
    "ENTRY_ERROR",
    "LARGEST",
    "MOST_SIDES",
    "Cone",
    "ConvexModel",
    "MostlyConvex",
    "Side",
    "balanced_spectrum",
    "balancing",
    "convex_part",
    "mostly_convex",
    "nonconvex_products",
    "quadratic_sides",
    "recognise",
]
