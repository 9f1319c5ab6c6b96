"""The names that `--cuts` takes. Nothing heavy is imported until a separator is made."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from workers.form import StandardForm
    from workers.plugins import Separator

# name: "module:class", under workers.separators
SEPARATORS = {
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
}


def make_separator(name: str, form: StandardForm) -> Separator:
    module, kind = SEPARATORS[name].split(":")
    return getattr(importlib.import_module(f"workers.separators.{module}"), kind)(form)
