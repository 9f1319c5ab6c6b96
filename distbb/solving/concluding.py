"""From the scheduler's outcome to a `Result`: undo presolve, check the point, then trust it."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import scheduler
from distbb.program.checking import check_point
from distbb.result import Progress, Result
from distbb.solving.jobs import Job
from workers.tolerances import Gap


def users_progress(moment: scheduler.Progress, job: Job, earlier: float) -> Progress:
    """`earlier` is the time spent before the search began."""
    best = moment.incumbent
    if job.start is not None:
        best = min(best, job.sign * job.start.objective)
    return Progress(
        seconds=earlier + moment.seconds,
        objective=job.sign * best if math.isfinite(best) else None,
        bound=job.sign * min(moment.bound, best),
        nodes=moment.nodes,
        open_nodes=moment.open_nodes,
        workers=moment.workers,
    )


def with_point(progress: Progress, moment: scheduler.Progress, job: Job) -> Progress:
    """Presolve is undone only if the callback asks for the point."""

    def point() -> Any:
        found, start = moment.best, job.start
        if start is not None and job.sign * start.objective <= moment.incumbent:
            return start.x.copy()
        if found is None or progress.objective is None:
            return None
        return found.x if job.presolved is None else job.presolved.restore(found.x)

    return replace(progress, _point=point)


def conclude(job: Job, outcome: scheduler.Outcome, gap: Gap, earlier: float) -> Result:
    status, bound, message = str(outcome.status), outcome.bound, outcome.message
    best, x, doubt = _best_point(job, outcome)
    if status == "infeasible" and best is not None:
        bound, doubt = -math.inf, "the search found no point, yet the start is feasible"
    if status == "unbounded":
        best, x, bound = None, None, -math.inf
    if best is not None:
        bound = min(bound, best)
    if best is not None and gap.closed(best, bound) and outcome.failure is None:
        status, message = "optimal", ""
    elif status == "optimal" or (status == "infeasible" and doubt):
        status = "unproven"
        message = (doubt or "the checked point is outside the gap") + "; try rescaling the model"
    elif status == "infeasible" and job.presolved is not None:
        message = job.presolved.infeasible or message
    elif status.endswith("_limit") and bound == -math.inf and outcome.nodes > 1:
        message = message or _bounds_wanted(job)
    result = Result(
        status=status,
        objective=None if best is None else job.sign * best + 0.0,
        bound=job.sign * bound + 0.0,
        x=x,
        names=None if job.program is None else job.program.names,
        maximize=job.sign < 0,
        nodes=outcome.nodes,
        workers=outcome.active_workers,
        method=job.method,
        message=message,
        failure=outcome.failure,
        statistics=outcome.statistics,
        busy_seconds=tuple(worker.busy_seconds for worker in outcome.workers),
    )
    samples = [users_progress(moment, job, earlier) for moment in outcome.history]
    if samples:
        samples[-1] = replace(samples[-1], objective=result.objective, bound=result.bound)
    return replace(result, _samples=tuple(samples))


def _bounds_wanted(job: Job) -> str:
    if job.presolved is None:
        return ""
    form = job.presolved.form
    names = form.listed(form.in_product & np.isinf(form.upper - form.lower))
    return names and f"nothing is proved yet; finite bounds on {names} would help"


def _best_point(job: Job, outcome: scheduler.Outcome) -> tuple[float | None, Any, str]:
    """The minimised objective and the point that stand the check, and why the search's did not."""
    found = outcome.best if outcome.best and math.isfinite(outcome.best.objective) else None
    if job.program is None or job.presolved is None:
        return (found.objective, found.x, "") if found else (None, None, "")
    candidates = [] if job.start is None else [job.start]  # first, so that it wins a tie
    doubt = ""
    if found is not None:
        checked = check_point(job.program, job.presolved.restore(found.x))
        if checked.feasible:
            candidates.append(checked)
        else:
            doubt = f"the best point found violates {checked.place} by {checked.violation:.3g}"
    if not candidates:
        return None, None, doubt
    best = min(candidates, key=lambda each: job.sign * each.objective)
    return job.sign * best.objective, best.x, doubt
