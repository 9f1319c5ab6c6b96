"""`solve`, `resume` and `find_conflict`."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from distbb.errors import InputError
from distbb.options import Options, known_option
from distbb.result import Result
from distbb.solving.loading import is_cvxpy_problem
from distbb.solving.pipeline import Pipeline
from scheduler import CheckpointError
from workers import clock

if TYPE_CHECKING:
    from distbb.conflicts import Conflict
    from distbb.model import Model
    from distbb.program import Program
    from workers.protocol import Search

_CONFLICT_OPTIONS = (
    "time_limit",
    "workers",
    "address",
    "memory_limit",
    "seed",
    "format",
    "verbose",
)


def solve(
    problem: str | os.PathLike[str] | Model | Program | Search[Any],
    options: Options | None = None,
    **settings: Any,
) -> Result:
    """Find and prove the global optimum of a model file, a `Model`, or your own search.

    A `cvxpy.Problem` need not be convex, and gets its values as its own `solve` would set them.

    Each field of `Options` may be given as a keyword, which then overrides `options`.
    Bad input raises `InputError`. Ctrl-C returns the best point and bound so far.
    """
    options = combined(options, settings)
    if is_cvxpy_problem(problem):
        return _solve_cvxpy(problem, options)
    pipeline = Pipeline(options)
    return finished(pipeline, pipeline.solve(problem))


def _solve_cvxpy(problem: Any, options: Options) -> Result:
    from distbb.from_cvxpy import Translation

    if options.sense is not None:
        raise InputError("sense is not for a cvxpy problem: write cp.Minimize or cp.Maximize")
    pipeline = Pipeline(options)  # its clock starts, so the translation counts against the limit
    translation = Translation(problem)
    result = finished(pipeline, pipeline.solve(translation.program))
    translation.unpack(result, options.time_limit - result.seconds)
    return result


def finished(pipeline: Pipeline, result: Result, ranking: dict[str, Any] | None = None) -> Result:
    """The result with what takes further solves: the next best, or the rows that conflict."""
    if pipeline.options.solutions is not None or ranking is not None:
        from distbb.ranking import ranked

        result = ranked(pipeline, result, ranking)
    if result.status != "infeasible" or result._program is None:
        return result
    from distbb.conflicts import explain_infeasibility

    began = clock.now()
    message = explain_infeasibility(result, pipeline.options.time_limit - result.seconds)
    return replace(result, message=message, seconds=result.seconds + clock.now() - began)


def find_conflict(
    model: str | os.PathLike[str] | Model | Program, options: Options | None = None, **settings: Any
) -> Conflict:
    """An irreducible set of a model's rows and bounds that cannot all hold, by name.

    The result is false if the model is feasible. At `time_limit` or Ctrl-C it is the smallest set
    known to be infeasible, and not `minimal`. The other options that apply are workers, address,
    memory_limit, seed, format and verbose.
    """
    from distbb.conflicts import conflict_in

    for name in settings:
        known_option(name, _CONFLICT_OPTIONS)
    return conflict_in(model, combined(options, settings))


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
    from distbb.solving import resuming

    for name in ("checkpoint", "format", "method", "sense", "start"):
        if name in settings:
            raise InputError(f"{name} cannot be changed when resuming")
    saved = resuming.load(os.fspath(directory))
    try:
        if saved.ranking is not None:
            from distbb.ranking.stored import check_ranking

            with saved.checkpoint.checking():
                check_ranking(saved.ranking, saved.program)
    except CheckpointError as error:
        raise InputError(str(error)) from None
    options = Options().updated({**saved.options, **settings, "checkpoint": directory})
    pipeline = Pipeline(options, ranking=saved.ranking)
    return finished(pipeline, pipeline.resume(saved, search), saved.ranking)
