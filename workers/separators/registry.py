"""The names that `--cuts` takes. Nothing heavy is imported until a separator is made."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from workers.form import StandardForm
    from workers.plugins import Separator

# name: "module:class", under workers.separators
SEPARATORS = {
    "mccormick": "mccormick:McCormick",
    "tangent": "tangent:Tangents",
    "gradient": "gradient:Gradients",
    "perspective": "perspective:Perspective",
    "rlt": "rlt:Rlt",
    "triangle": "triangle:Triangles",
    "odd-cycle": "odd_cycle:OddCycles",
    "zero-half": "zero_half:ZeroHalf",
    "pentagonal": "hypermetric:Pentagons",
    "heptagonal": "hypermetric:Heptagons",
    "cover": "cover:Covers",
    "st": "st:StrongST",
    "mixed-st": "st:StrongMixedST",
    "reverse-st": "st:StrongReverseST",
    "plain-st": "st:PlainST",
    "plain-mixed-st": "st:PlainMixedST",
    "plain-reverse-st": "st:PlainReverseST",
    "weakened-rlt": "weakened_rlt:WeakenedRlt",
    "eigenvector": "eigenvector:Eigenvectors",
    "disjunctive": "disjunctive:Disjunctive",
    "secant": "secant:Secants",
    "ugmip": "ugmip:NarrowDisjunctive",
    "ugmip-secant": "ugmip:NarrowSecants",
    "mir": "mir:Rounding",
    "gomory": "gomory:Gomory",
    "implied": "implied:ImpliedBounds",
    "split": "split:Splits",
    "complementarity": "complementarity:Complementarity",
    "projected-rlt": "projected_rlt:ProjectedRlt",
    "msc": "msc:MotzkinStraus",
    "bipartite": "bipartite:Bipartite",
    "gmsc": "bipartite:GeneralisedBipartite",
    "hybrid": "bipartite:Hybrid",
    "graph-pool": "graph_pool:PooledBipartite",
    "pooled-gmsc": "graph_pool:PooledGeneralised",
}

FEW_FACTORS, MOST_FACTORS = 12, 50  # variables in products
FEW_NEW_PRODUCTS = 60


def _has_small_blocks(form: StandardForm) -> bool:
    """Whether X - xx' has dense blocks, or gets them from a few more products."""
    factors = form.in_product.sum()
    wide = ~form.integer | (form.upper - form.lower > 1)
    square = form.pairs[:, 0] == form.pairs[:, 1]
    if not form.m or factors > MOST_FACTORS or not wide[form.pairs[~square]].all(axis=1).any():
        return False
    if factors <= FEW_FACTORS or not square.any():
        return bool(factors <= FEW_FACTORS)
    from workers.separators.eigenvector import Eigenvectors

    lifted = form.with_pairs(Eigenvectors(form).products())
    return len(lifted.pairs) - len(form.pairs) <= FEW_NEW_PRODUCTS


FEW_KNAPSACKS = 20  # rows; covers are sought row by row, for each fractional factor

# What `auto` tries with each relaxation ("lp" or "sdp"), if the separator then `applies`. The rule
# comes first so that a model pays no import for a family that it cannot use.
AUTO: dict[str, Callable[[StandardForm, str], bool]] = {
    "gradient": lambda form, relaxation: relaxation == "lp",
    "perspective": lambda form, relaxation: form.m > 0 and bool(form.integer.any()),
    "rlt": lambda form, relaxation: form.m > 0,
    "triangle": lambda form, relaxation: relaxation == "sdp",
    "pentagonal": lambda form, relaxation: relaxation == "sdp",
    "cover": lambda form, relaxation: 0 < form.m <= FEW_KNAPSACKS and bool(form.integer.all()),
    "odd-cycle": lambda form, relaxation: relaxation == "lp",
    "eigenvector": lambda form, relaxation: relaxation == "lp" and _has_small_blocks(form),
}


def make_separator(name: str, form: StandardForm) -> Separator:
    module, kind = SEPARATORS[name].split(":")
    return getattr(importlib.import_module(f"workers.separators.{module}"), kind)(form)
