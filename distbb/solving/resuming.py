"""What a checkpoint holds beside the search: the model, its presolve, and the options."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from distbb.errors import InputError
from distbb.options import Options
from distbb.presolve import Presolved
from distbb.program import Program
from distbb.solving.stored.inspectors import ModelInspector, OwnSearchInspector
from distbb.solving.stored.steps import check_presolved
from scheduler.checkpoints import checks
from scheduler.checkpoints.checks import Inspector, Invalid, require
from scheduler.checkpoints.files import Checkpoint

# These define the solve. Limits, workers and outputs belong to one run, and code is never stored.
KEPT_OPTIONS = ("gap", "abs_gap", "seed", "method", "cuts", "deterministic", "solutions")


def describe(
    presolved: Presolved | None, options: Options, method: str, ranking: Any = None
) -> dict[str, Any]:
    """The presolve is stored, not repeated: nodes and cuts hold for that very standard form."""
    kept = {name: getattr(options, name) for name in KEPT_OPTIONS}
    kept["abs_gap"] = options.given_abs_gap
    if presolved is not None and method in ("lp", "sdp", "convex"):
        kept["method"] = method  # without the plugins, or in a later release, auto may differ
    return {"options": kept, "presolved": presolved, "method": method, "ranking": ranking}


class Saved:
    """What `describe` gave. It is read and checked on first use, or raises `CheckpointError`."""

    def __init__(self, location: str) -> None:
        self.checkpoint = Checkpoint(location, self._inspector)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self._problem["options"])

    @property
    def presolved(self) -> Presolved | None:
        """None for a user's own search."""
        presolved: Presolved | None = self._problem["presolved"]
        return presolved

    @property
    def program(self) -> Program | None:
        return None if self.presolved is None else self.presolved.program

    @property
    def method(self) -> str | None:
        """The one that ran; older checkpoints do not say."""
        return self._problem.get("method")

    @property
    def ranking(self) -> dict[str, Any] | None:
        """Of the K best, if this search is for a later one. `distbb.ranking` checks it."""
        return self._problem.get("ranking")

    @cached_property
    def _problem(self) -> dict[str, Any]:
        problem = self.checkpoint.problem()
        if type(problem) is not dict or not {"options", "presolved"} <= problem.keys():
            raise self.checkpoint.error("it holds no problem that distbb.solve has saved")
        with self.checkpoint.checking():
            _check_options(problem["options"])
            checks.instance("the method", problem.get("method"), str, type(None))
            if problem["presolved"] is not None:
                check_presolved(problem["presolved"])
        return problem

    def _inspector(self, search: Any) -> Inspector:
        if self.presolved is None:
            return OwnSearchInspector(search)
        return ModelInspector(search, self.presolved.form)


def load(location: str) -> Saved:
    """The store is not touched yet, so a search that only replaces a checkpoint never waits."""
    return Saved(location)


def _check_options(stored: Any) -> None:
    """Any other option could make the solve join a cluster, import a module, or read a file."""
    checks.instance("the set of options", stored, dict)
    for name in stored:
        require(name in KEPT_OPTIONS, f"it sets the option {name!r}, which no checkpoint keeps")
    checks.members("the option cuts", () if stored.get("cuts") is None else stored["cuts"], str)
    try:
        Options(**stored)
    except (InputError, OverflowError) as error:
        raise Invalid(f"in its options, {error}") from None
