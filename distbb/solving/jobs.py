"""A job: a search that is ready to run, and what turns its answer into the user's terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from distbb.errors import InputError
from distbb.options import Options
from distbb.presolve import Presolved
from distbb.program import Program
from distbb.program.checking import Check
from workers.protocol import Search, Solution

_FOR_MODELS = (
    *("method", "cuts", "format", "sense"),
    *("separators", "heuristics", "branching_rule", "debug_solution"),
)


@dataclass(frozen=True, eq=False)
class Job:
    search: Search[Any]
    method: str
    program: Program | None = None  # None, with `presolved`, for a user's own search
    presolved: Presolved | None = None
    incumbent: Solution | None = None  # in the search's terms
    start: Check | None = None  # the user's feasible point, which presolve may have ruled out

    @property
    def sign(self) -> float:
        return 1.0 if self.presolved is None else self.presolved.sign


def is_search(problem: Any) -> bool:
    return all(callable(getattr(problem, method, None)) for method in ("root", "expand"))


def own_search_job(search: Any, options: Options) -> Job:
    if isinstance(search, type):
        raise InputError(f"give an instance of {search.__name__}, not the class")
    defaults = Options()
    for name in _FOR_MODELS:
        value, default = getattr(options, name), getattr(defaults, name)
        if value is not default and (default is None or value != default):
            raise InputError(f"{name} applies to a model, not to your own search")
    if not isinstance(options.start, Solution | None):
        raise InputError("start must be a Solution for your own search")
    return Job(search, type(search).__name__, incumbent=options.start)
