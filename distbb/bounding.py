"""The root bound of a model as it was given: no presolve, no fixing, no branching."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from distbb.loading import describe, load
from distbb.options import BOUND_METHODS, Options, one_of
from distbb.planning import RootBound, root_bound
from distbb.presolve import presolve
from distbb.progress import Log
from workers import clock


def bound_of(source: Any, method: str, options: Options) -> dict[str, Any]:
    """What `distbb bound --json` prints. The bound is in the user's sense."""
    one_of("method", method, BOUND_METHODS)
    log = Log(options.verbose)
    clock.watch_compilation(log.announce_compilation)
    began = clock.now()
    program = load(source, options)
    log.say(f"Read {source}: {describe(program)}")
    converted = presolve(program, reduce=False)
    if converted.infeasible:
        found = RootBound(math.inf, "presolve", {})
    elif program.n == 0:
        found = RootBound(converted.form.constant, "presolve", {})
    else:
        left = max(0.0, began + options.time_limit - clock.now())
        found = root_bound(converted.form, replace(options, time_limit=left), method)
    return {
        "bound": converted.sign * found.bound,
        "sense": "maximize" if program.maximize else "minimize",
        "method": found.method,
        "seconds": clock.now() - began,
        "statistics": dict(sorted(found.statistics.items())),
    }
