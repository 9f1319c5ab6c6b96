"""One solve from end to end: read, presolve, plan, search, check."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import scheduler
from distbb import deadline
from distbb.errors import InputError
from distbb.options import Options
from distbb.presolve import Presolved, presolve
from distbb.presolve.widening import FULLY, SLIGHTLY, can_widen
from distbb.program import Program
from distbb.program.checking import Check
from distbb.result import Result
from distbb.solving import starts
from distbb.solving.concluding import conclude, users_progress, with_point
from distbb.solving.describing import describe, ranges_of, structure_of
from distbb.solving.enumerating import is_enumerated
from distbb.solving.jobs import Job, is_search, own_search_job, search_gap
from distbb.solving.loading import is_path, load
from distbb.solving.planning import plan, takes_convex_search
from distbb.solving.progress import Log
from distbb.solving.vertices import VertexResult
from distbb.text import count, number
from workers import clock
from workers.protocol import Solution
from workers.searches.settled import Settled
from workers.tolerances import Gap

if TYPE_CHECKING:
    from distbb.solving.resuming import Saved

READING_GRACE = 0.5  # seconds; so that a small file is read, and its sense known, at any limit
PRESOLVE_SHARE = 0.5  # of the time left; the rest is needed to find a point and a bound


class Pipeline:
    """Make one for each solve. Afterwards `program` is the model that was read, if one was."""

    def __init__(self, options: Options, read_whole: bool = False) -> None:
        self.options = options
        self._grace = math.inf if read_whole else READING_GRACE
        self.program: Program | None = None
        self._log = Log(options.verbose)
        self._seconds: dict[str, float] = defaultdict(float)
        self._start: Check | None = None
        self._spent_nodes = 0
        self._began = clock.now()

    def solve(self, problem: Any) -> Result:
        if is_search(problem):
            return self._guarded(lambda: self._settle(own_search_job(problem, self.options)))
        return self._guarded(lambda: self._settle(self._prepare(problem)))

    def run(self, job: Job) -> Result:
        """Search a job that the caller has put together."""
        clock.watch_compilation(self._log.announce_compilation)
        self.program = job.program
        return self._guarded(lambda: self._settle(job))

    def resume(self, saved: Saved, search: Any = None) -> Result:
        return self._guarded(lambda: self._settle(self._restore(saved, search), saved))

    def _guarded(self, work: Callable[[], Result]) -> Result:
        try:
            result = work()
        except KeyboardInterrupt:  # the scheduler handles one that comes during the search
            result = self._cut_short("interrupted")
        except deadline.Overdue:
            result = self._cut_short("time_limit", "the time ran out while the file was being read")
        except scheduler.CheckpointError as error:
            raise InputError(str(error)) from None
        finally:
            self._log.close()
        if self.program is not None and self.program.vertices and self.program.maximize:
            result = VertexResult.of(result, self.program.vertices)
        return replace(
            result,
            seconds=clock.now() - self._began,
            log=tuple(self._log.lines),
            statistics={**result.statistics, **self._seconds},
        )

    def _prepare(self, problem: Any) -> Job:
        clock.watch_compilation(self._log.announce_compilation)
        with self._phase("read"), deadline.within(self._time_left + self._grace):
            self.program = program = load(problem, self.options)
        self._log.say(f"{f'Read {problem}' if is_path(problem) else 'Model'}: {describe(program)}")
        self._log.say(f"Ranges: {ranges_of(program)}")
        given = program.start if self.options.start is None else self.options.start
        point = None if given is None else starts.as_point(given, program, "start")
        presolved = self._presolve(program)
        if presolved.infeasible and self._needs_margin(presolved):
            presolved = self._widened(presolved)
        if not presolved.infeasible:
            form = presolved.form
            sizes = count(form.n, "variable"), count(form.m, "row")
            self._log.say(f"Presolved to {', '.join(sizes)}, {count(len(form.pairs), 'product')}")
            if form.n:
                self._log.say(f"Structure: {structure_of(form, program.maximize)}")
        job = self._plan(program, presolved)
        if point is None or np.isnan(point).all():
            return job
        with self._phase("start"):
            incumbent = self._use_start(point, presolved)
        return replace(job, start=self._start, incumbent=incumbent)

    def _presolve(self, program: Program, widen: float = 0.0) -> Presolved:
        with self._phase("presolve"):
            reduce = not is_enumerated(program, self.options)
            convex = partial(takes_convex_search, options=self.options)
            return presolve(program, PRESOLVE_SHARE * self._time_left, reduce, widen, convex)

    def _needs_margin(self, presolved: Presolved) -> bool:
        """Whether a proof of infeasibility leaves room for points within the tolerance."""
        program = presolved.program
        return not (
            presolved.widened >= FULLY or is_enumerated(program, self.options)
        ) and can_widen(program)

    def _widened(self, exact: Presolved) -> Presolved:
        widened = self._presolve(exact.program, FULLY)
        if widened.infeasible and exact.infeasible:
            return replace(exact, widened=FULLY)  # its message has the user's own numbers
        # What presolve alone finds is often mere rounding, and less room gives a truer optimum.
        if exact.infeasible and not (slight := self._presolve(exact.program, SLIGHTLY)).infeasible:
            widened = slight
        self._log.say("No point meets the rows exactly, so they are widened by their tolerance")
        return widened

    def _settle(self, job: Job, saved: Saved | None = None) -> Result:
        """Search; and before calling a model infeasible, search again within the tolerance.

        Cuts and bounds are derived from exact rows, and may magnify a miss that the check allows.
        """
        outcome, result = self._search(job, saved)
        if (
            outcome.status != "infeasible"
            or not job.presolved
            or not self._needs_margin(job.presolved)
        ):
            return result
        presolved = self._widened(job.presolved)
        again = self._plan(presolved.program, presolved)
        again = replace(again, start=job.start, incumbent=self._reduced_start(presolved))
        self._spent_nodes = outcome.nodes if saved is None else 0
        _, result = self._search(again, replaces=True)
        return replace(result, nodes=result.nodes + outcome.nodes)

    def _restore(self, saved: Saved, search: Any) -> Job:
        if saved.program is None or saved.presolved is None:
            if not is_search(search):
                raise InputError(
                    f"{self.options.checkpoint}: this checkpoint is of your own search; "
                    "continue it from Python with distbb.resume(directory, search)"
                )
            return own_search_job(search, self.options)
        if search is not None:
            raise InputError(f"{self.options.checkpoint}: this checkpoint is of a model")
        clock.watch_compilation(self._log.announce_compilation)
        self.program = saved.program
        self._log.say(f"Resuming {self.options.checkpoint}: {describe(saved.program)}")
        return self._plan(saved.program, saved.presolved, resumed=True)

    def _plan(self, program: Program, presolved: Presolved, resumed: bool = False) -> Job:
        known = self.options.debug_solution
        if known is not None:
            point = starts.as_point(known, program, "debug_solution")
            if np.isnan(point).any():
                missing = program.names[int(np.isnan(point).argmax())]
                raise InputError(f"debug_solution has no value for {missing}")
            known = None if presolved.infeasible else presolved.reduce_point(point)
        with self._phase("plan"):
            chosen = plan(presolved, self.options, known, resumed)
        self._log.say(f"Method {chosen.method}: {chosen.reason}")
        return Job(chosen.search, chosen.method, program, presolved)

    def _use_start(self, point: Any, presolved: Presolved) -> Solution | None:
        self._start, how = starts.feasible_start(point, presolved, self.options, self._time_left)
        if self._start is None:
            self._log.say(f"Start: {how}")
            return None
        self._log.say(f"Start: {how}, with objective {number(self._start.objective)}")
        return self._reduced_start(presolved)

    def _reduced_start(self, presolved: Presolved) -> Solution | None:
        if self._start is None or presolved.infeasible:
            return None
        x = presolved.reduce_point(self._start.x)
        objective = presolved.verify(x) if presolved.form.is_feasible(x) else None
        return None if objective is None else Solution(objective, x)

    def _search(
        self, job: Job, saved: Saved | None = None, replaces: bool = False
    ) -> tuple[scheduler.Outcome, Result]:
        options, problem, replaced = self.options, None, None
        if options.checkpoint:
            from distbb.solving import resuming

            problem = resuming.describe(job.presolved, options, job.method)
            replaced = resuming.load(options.checkpoint).checkpoint if replaces else None
        earlier, gap = clock.now() - self._began, search_gap(options, job.presolved)

        def observe(moment: scheduler.Progress) -> bool:
            progress = users_progress(moment, job, earlier)
            self._log.show(progress)
            return bool(options.callback and options.callback(with_point(progress, moment, job)))

        outcome = scheduler.run(
            job.search,
            self._settings(gap, limited=not isinstance(job.search, Settled)),
            observe if options.verbose or options.callback else None,
            job.incumbent,
            problem=problem,
            resumed=saved.checkpoint if saved else None,
            replaced=replaced,
        )
        self._log.lines += outcome.warnings  # the scheduler has shown them already
        return outcome, conclude(job, outcome, gap, earlier)

    def _settings(self, gap: Gap, limited: bool) -> scheduler.RunSettings:
        options = self.options
        return scheduler.RunSettings(
            gap=gap,
            time_limit=self._time_left if limited else math.inf,
            node_limit=max(0, options.node_limit - self._spent_nodes) if limited else math.inf,
            workers=options.workers,
            address=options.address,
            seed=options.seed,
            deterministic=options.deterministic,
            memory_limit=options.memory_bytes,
            checkpoint=options.checkpoint,
        )

    def _cut_short(self, status: str, message: str = "") -> Result:
        program, start = self.program, self._start
        maximize = program is not None and program.maximize
        return Result(
            status=status,
            message=message,
            objective=start.objective if start else None,
            bound=math.inf if maximize else -math.inf,
            x=start.x if start else None,
            violation=start.violation if start else None,
            names=program.names if program else None,
            maximize=maximize,
            _program=program,
        )

    @property
    def _time_left(self) -> float:
        return max(0.0, self._began + self.options.time_limit - clock.now())

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = clock.now()
        yield
        self._seconds[f"seconds.{name}"] += clock.now() - began
