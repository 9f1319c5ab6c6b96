"""From whatever the user handed over to a `Program`, and one line on what it holds."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from distbb.errors import InputError
from distbb.formats import read
from distbb.options import Options
from distbb.program import Program
from distbb.text import count

# For another library's object, by that library's name.
_ADVICE = {
    **dict.fromkeys(("numpy", "scipy"), "use Model.from_arrays, solve_qubo or max_cut"),
    "networkx": "use max_cut, max_clique or max_stable_set",
    "pyomo": 'use SolverFactory("distbb")',
    "dimod": "use DimodSampler",
}


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def load(source: Any, options: Options) -> Program:
    if is_path(source):
        program = read(source, options.format)
    elif isinstance(source, Program):
        program = source
    elif callable(getattr(source, "freeze", None)):
        program = source.freeze()
    else:
        library = type(source).__module__.partition(".")[0]
        advice = _ADVICE.get(library, "give a path, a Model, or a search with root and expand")
        raise InputError(f"cannot solve a {type(source).__name__}: {advice}")
    if options.sense is None:
        return program
    return replace(program, maximize=options.sense == "maximize")


def describe(program: Program) -> str:
    binary = program.integer & (program.lower >= 0) & (program.upper <= 1)
    nonlinear = np.diff(program.rows[:, program.n :].indptr) > 0
    degree = int((program.monomials >= 0).sum(axis=1).max(initial=2))
    kinds = {
        "binary": binary.sum(),
        "integer": (program.integer & ~binary).sum(),
        "semi-continuous": program.semicontinuous.sum(),
    }
    parts = [
        count(program.n, "variable") + _among(kinds),
        count(program.m, "row")
        + _among({"quadratic" if degree == 2 else "polynomial": nonlinear.sum()}),
        count(len(program.monomials), "product")
        + (f" of degree up to {degree}" if degree > 2 else ""),
    ]
    if program.sos:
        parts.append(count(len(program.sos), "SOS set"))
    return f"{'maximise' if program.maximize else 'minimise'} over {', '.join(parts)}"


def _among(kinds: dict[str, Any]) -> str:
    listed = ", ".join(f"{amount:,} {kind}" for kind, amount in kinds.items() if amount)
    return f" ({listed})" if listed else ""
