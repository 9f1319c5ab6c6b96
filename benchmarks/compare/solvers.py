"""One solve by each solver, on one thread and with the same limit and gap. Reading is timed."""

from __future__ import annotations

import importlib.util
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import distbb
from benchmarks.compare import convex_peers
from benchmarks.compare.instances import Instance
from distbb.formats import write
from distbb.program.checking import check_point
from distbb.solving.loading import load
from workers.tolerances import Gap


@dataclass(frozen=True)
class Settings:
    time_limit: float
    gap: float = Gap.relative
    # The rest are for distbb alone.
    workers: int = 1
    method: str = "auto"
    cuts: str = "auto"


@dataclass(frozen=True)
class Answer:
    # One of distbb's statuses, or: refused (the input), skipped (not offered), crashed, hung.
    status: str
    objective: float | None = None
    bound: float | None = None
    maximize: bool = False
    seconds: float = 0.0
    nodes: int = 0
    note: str = ""
    bad_point: str = ""  # why the reported point does not stand up
    megabytes: float = 0.0  # the process at its peak
    cpu_seconds: float = 0.0  # of the process, with any compiling; steadier on a busy machine
    read_seconds: float = 0.0  # the part of `seconds` that went on reading the file

    def without_reading(self) -> Answer:
        return replace(self, seconds=self.seconds - self.read_seconds, read_seconds=0.0)


def solve_with_distbb(instance: Instance, settings: Settings) -> Answer:
    options = distbb.Options(format=instance.format, sense=instance.sense, **vars(settings))
    try:
        result = distbb.solve(instance.path, options)
    except distbb.InputError as error:
        return Answer("refused", note=str(error))
    note = " ".join(filter(None, (result.method, result.message)))
    return Answer(
        result.status,
        result.objective,
        result.bound,
        result.maximize,
        result.seconds,
        result.nodes,
        note,
        _fault_of_point(result, instance, options),
        read_seconds=result.statistics.get("seconds.read", 0.0),
    )


def _fault_of_point(result: distbb.Result, instance: Instance, options: distbb.Options) -> str:
    if result.objective is None:
        return ""
    check = check_point(load(instance.path, options), result.x)
    if not check.feasible:
        return f"the point violates {check.place} by {check.violation:.3g}"
    if not math.isclose(check.objective, result.objective, rel_tol=1e-9, abs_tol=1e-9):
        return f"the point's objective is {check.objective:.10g}"
    return ""


def solve_with_scip(instance: Instance, settings: Settings) -> Answer:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    began = time.monotonic()
    try:
        model.readProblem(str(instance.path))
    except OSError as error:
        return Answer("refused", note=str(error))
    reading = time.monotonic() - began
    model.setParams(
        {
            "limits/time": max(0.0, settings.time_limit - reading),
            "limits/gap": settings.gap,
            "limits/absgap": Gap.absolute,
            "lp/threads": 1,
        }
    )
    model.optimize()
    names = {"gaplimit": "optimal", "timelimit": "time_limit", "inforunbd": "unproven"}
    return Answer(
        names.get(model.getStatus(), model.getStatus()),
        model.getPrimalbound() if model.getNSols() else None,
        model.getDualbound(),
        model.getObjectiveSense() == "maximize",
        time.monotonic() - began,
        model.getNTotalNodes(),
        read_seconds=reading,
    )


def solve_with_gurobi(instance: Instance, settings: Settings) -> Answer:
    import gurobipy
    from gurobipy import GRB

    names = {
        GRB.OPTIMAL: "optimal",
        GRB.INFEASIBLE: "infeasible",
        GRB.UNBOUNDED: "unbounded",
        GRB.TIME_LIMIT: "time_limit",
    }
    shared = {"OutputFlag": 0, "Threads": 1, "MIPGap": settings.gap, "MIPGapAbs": Gap.absolute}
    try:
        with gurobipy.Env(params=shared) as environment:
            began = time.monotonic()
            with gurobipy.read(str(instance.path), environment) as model:
                reading = time.monotonic() - began
                model.Params.TimeLimit = max(0.0, settings.time_limit - reading)
                model.optimize()
                bound = getattr(model, "ObjBound", math.inf)
                return Answer(
                    names.get(model.Status, "unproven"),
                    model.ObjVal if model.SolCount else None,
                    bound if abs(bound) < GRB.INFINITY else None,
                    model.ModelSense == GRB.MAXIMIZE,
                    time.monotonic() - began,
                    int(model.NodeCount),
                    read_seconds=reading,
                )
    except gurobipy.GurobiError as error:
        unlicensed = error.errno in (GRB.Error.SIZE_LIMIT_EXCEEDED, GRB.Error.NO_LICENSE)
        return Answer("skipped" if unlicensed else "refused", note=str(error))


def solve_convex_qp(peer: str, instance: Instance, settings: Settings) -> Answer:
    """These peers have no reader: distbb reads for them, and checks that the model fits."""
    importlib.import_module(peer)  # off the clock
    began = time.monotonic()
    program = load(instance.path, distbb.Options(format=instance.format, sense=instance.sense))
    if not convex_peers.is_convex_qp(program):
        return Answer("skipped", note="it takes continuous convex QPs")
    reading = time.monotonic() - began
    status, objective = convex_peers.BY_MODULE[peer](program, settings.time_limit)
    seconds = time.monotonic() - began
    return Answer(status, objective, None, program.maximize, seconds, read_seconds=reading)


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Instance, Settings], Answer]
    module: str
    reads: tuple[str, ...] | None = None  # None: every format

    def is_installed(self) -> bool:
        return importlib.util.find_spec(self.module) is not None

    def readable(self, instance: Instance, scratch: Path) -> Instance:
        """The original file where this solver reads it, else a copy in LP format."""
        if self.reads is None or instance.path.suffix[1:] in self.reads:
            return instance
        options = distbb.Options(format=instance.format, sense=instance.sense)
        write(load(instance.path, options), scratch / "converted.lp")
        return replace(instance, path=scratch / "converted.lp")


SOLVERS = {
    "distbb": Solver(solve_with_distbb, "distbb"),
    "scip": Solver(solve_with_scip, "pyscipopt", ("lp", "mps", "nl", "pip")),
    "gurobi": Solver(solve_with_gurobi, "gurobipy", ("lp", "mps")),
    "piqp": Solver(partial(solve_convex_qp, "piqp"), "piqp"),
    "clarabel": Solver(partial(solve_convex_qp, "clarabel"), "clarabel"),
}
