"""The built-in heuristics. Nothing is imported for a model that cannot use it."""

from __future__ import annotations

import importlib
from collections.abc import Callable

import numpy as np

from workers.form import StandardForm
from workers.plugins import Heuristic, Incumbents


def is_box(form: StandardForm) -> bool:
    return not form.m and not form.sos and bool(np.isfinite(form.upper - form.lower).all())


# "module:class" under workers.heuristics, in the order of their calls: when to try it
HEURISTICS: dict[str, Callable[[StandardForm], bool]] = {
    "box:BoxSearch": is_box,
    "tabu:TabuSearch": lambda form: bool(form.integer.all()),
    "portfolio:Portfolio": lambda form: not is_box(form),
}


def make_heuristics(form: StandardForm, incumbents: Incumbents) -> list[Heuristic]:
    made = []
    for entry, wanted in HEURISTICS.items():
        if wanted(form):
            module, kind = entry.split(":")
            found = getattr(importlib.import_module(f"workers.heuristics.{module}"), kind)
            made.append(found(form, incumbents))
    return [heuristic for heuristic in made if heuristic.applies()]
