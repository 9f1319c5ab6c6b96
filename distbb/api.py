"""`solve` and `resume`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from distbb.errors import InputError
from distbb.options import Options
from distbb.result import Result
from distbb.solving.pipeline import Pipeline

if TYPE_CHECKING:
    from distbb.model import Model
    from distbb.program import Program
    from distbb.solving.resuming import Saved
    from workers.protocol import Search


def solve(
    problem: str | os.PathLike[str] | Model | Program | Search[Any],
    options: Options | None = None,
    **settings: Any,
) -> Result:
    """Find and prove the global optimum of a model file, a `Model`, or your own search.

    Each field of `Options` may be given as a keyword, which then overrides `options`.
    Bad input raises `InputError`. Ctrl-C returns the best point and bound so far.
    """
    return Pipeline(combined(options, settings)).solve(problem)


def combined(options: Options | None, settings: dict[str, Any]) -> Options:
    if not isinstance(options, Options | None):
        raise InputError(f"options must be an Options, not a {type(options).__name__}")
    return options.updated(settings) if options else Options(**settings)


def resume(
    directory: str | os.PathLike[str], search: Search[Any] | None = None, **settings: Any
) -> Result:
    """Continue the solve whose checkpoint is in `directory`, and go on saving it there.

    Limits and workers are not inherited: give them as keywords. Code is not saved, so give
    your own search, separators, heuristics or branching rule again.
    """
    pipeline, saved = reopen(directory, settings)
    return pipeline.resume(saved, search)


def reopen(directory: str | os.PathLike[str], settings: dict[str, Any]) -> tuple[Pipeline, Saved]:
    from distbb.solving import resuming

    for name in ("checkpoint", "format", "method", "sense", "start"):
        if name in settings:
            raise InputError(f"{name} cannot be changed when resuming")
    saved = resuming.load(os.fspath(directory))
    options = Options().updated({**saved.options, **settings, "checkpoint": directory})
    return Pipeline(options), saved
