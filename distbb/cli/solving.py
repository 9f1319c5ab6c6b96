"""The commands `solve`, `resume` and `bound`."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import click

from distbb.cli import INTERRUPTED, flags
from distbb.cli.output import print_json, refuse_unwritable, stdout_reserved, stopping_on_sigterm
from distbb.errors import InputError
from distbb.options import BOUND_METHODS, METHODS, Options
from distbb.result import Result
from distbb.text import number, printable


@dataclass(frozen=True)
class _Outputs:
    solution: str | None
    report: str | None
    duals: bool
    as_json: bool

    @staticmethod
    def take(settings: dict[str, Any], source: str | None = None) -> _Outputs:
        outputs = _Outputs(*(settings.pop(field.name) for field in fields(_Outputs)))
        if "-" in (outputs.solution, outputs.report):
            raise InputError("--solution and --report need a file; stdout carries the result")
        refuse_unwritable(outputs.solution, outputs.report, source=source)
        return outputs

    def deliver(self, work: Callable[[], Result]) -> int:
        try:
            with stdout_reserved(), stopping_on_sigterm():
                result = work()
        except KeyboardInterrupt:  # while the libraries were still loading
            result = Result(status="interrupted", bound=-math.inf)
        try:
            self._save(result)
        finally:  # a full disk must not cost the result, nor a closed pipe the files
            if result.failure:
                print(result.failure, file=sys.stderr)
            duals = _duals(result) if self.duals else {}
            if self.as_json:
                print_json(result.to_dict() | duals)
            else:
                print(result, *_dual_lines(duals), sep="\n", flush=True)
        return 1 if result.failure else INTERRUPTED if result.status == "interrupted" else 0

    def _save(self, result: Result) -> None:
        program = result._program
        try:
            if self.solution and program is not None and result.objective is not None:
                from distbb.formats.solution import write_solution

                write_solution(self.solution, program, result.x, result.objective)
            elif self.solution:
                print(f"No feasible point, so {self.solution} was not written.", file=sys.stderr)
        finally:
            if self.report:
                result.write_report(self.report)


def _duals(result: Result) -> dict[str, dict[str, float] | None]:
    try:
        with stdout_reserved(), stopping_on_sigterm():
            return {"duals": result.duals, "reduced_costs": result.reduced_costs}
    except (InputError, KeyboardInterrupt) as error:
        print(printable(str(error) or "there are no duals: interrupted"), file=sys.stderr)
        return {"duals": None, "reduced_costs": None}


def _dual_lines(duals: dict[str, dict[str, float] | None]) -> Iterator[str]:
    for title, values in zip(("duals", "reduced"), duals.values(), strict=False):
        if values is not None:
            shown = [(printable(name), value) for name, value in values.items() if value]
            width = max((len(name) for name, _ in shown), default=0)
            yield f"{title:<10} {'nonzero values' if shown else 'all zero'}"
            yield from (f"  {name:<{width}}  {number(value)}" for name, value in shown)


@click.command()
@click.argument("file")
@flags.model
@flags.limits
@click.option("--gap", type=float, metavar="G", help="Relative gap to prove. Default: 1e-4.")
@click.option(
    "--abs-gap",
    type=float,
    metavar="G",
    help="Absolute gap to prove. Default: 1e-6, or less for a small objective.",
)
@click.option(
    "--solutions", type=int, metavar="K", help="The K best that differ in their integers."
)
@click.option("--method", metavar="M", help=f"{', '.join(METHODS)}. Default: auto.")
@flags.cuts
@flags.seed
@click.option("--deterministic", is_flag=True, help="The same nodes and solution on every run.")
@click.option("--start", metavar="FILE", help="A solution file to start from; may be partial.")
@click.option("--checkpoint", metavar="DIR", help="Save the search here, for 'resume'.")
@flags.outputs
def solve(file: str, **settings: Any) -> int:
    """Find and prove the global optimum of FILE ('-' is standard input)."""
    outputs = _Outputs.take(settings, file)
    options = Options(**flags.given(settings))

    def work() -> Result:
        from distbb import api

        return api.solve(file, options)

    return outputs.deliver(work)


@click.command()
@click.argument("directory", metavar="DIR")
@flags.limits
@flags.outputs
def resume(directory: str, **settings: Any) -> int:
    """Continue the solve that was saved with --checkpoint DIR."""
    outputs = _Outputs.take(settings)

    def work() -> Result:
        from distbb import api

        return api.resume(directory, **flags.given(settings))

    return outputs.deliver(work)


@click.command()
@click.argument("file")
@flags.model
@click.option(
    "--method", metavar="M", default="auto", help=f"{', '.join(BOUND_METHODS)}. Default: auto."
)
@click.option("--level", type=int, metavar="K", help="The RLT bound of this level instead.")
@flags.cuts
@flags.time_limit
@flags.seed
@flags.as_json
@flags.quiet
def bound(file: str, method: str, level: int | None, as_json: bool, **settings: Any) -> None:
    """Compute the root bound of FILE alone: no presolve, no branching."""
    options = Options(**flags.given(settings))

    from distbb.solving.bounding import bound_of

    with stdout_reserved():
        facts = bound_of(file, method, options, level)
    if as_json:
        print_json(facts)
    else:
        print(f"bound      {number(facts['bound'])}")
        print(f"method     {facts['method']}\nseconds    {facts['seconds']:.2f}")
        if facts["message"]:
            print(f"message    {printable(facts['message'])}")
