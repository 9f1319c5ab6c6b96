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
from distbb.program.checking import Check, check_point
from distbb.result import Result, point_fields
from distbb.solving import starts
from distbb.solving.concluding import conclude, users_progress, with_point
from distbb.solving.describing import describe, ranges_of, structure_of
from distbb.solving.jobs import Job, is_search, own_search_job, search_gap
from distbb.solving.loading import is_path, load
from distbb.solving.planning import COMPONENTS, caveats, is_enumerated, plan, takes_convex_search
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
    """Make one for each solve. Afterwards `program` is the model that was read, if one was.

    With `ranking`, this is one of the solves for the K best. Its checkpoint takes the place of the
    last one's, and holds that data too.
    """

    def __init__(self, options: Options, read_whole: bool = False, ranking: Any = None) -> None:
        self.options, self._ranking = options, ranking
        self._grace = math.inf if read_whole else READING_GRACE
        self.program: Program | None = None
        # Whether Ctrl-C, and whether that or the callback, asked to stop, even after the proof.
        self.signalled = self.stopped = False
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
            result, self.signalled = self._cut_short("interrupted"), True
        except deadline.Overdue:
            result = self._cut_short("time_limit", "the time ran out while the file was being read")
        except scheduler.CheckpointError as error:
            raise InputError(str(error)) from None
        finally:
            self._log.close()
        self.stopped |= self.signalled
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
        own = None if program.start is None else program.start[: program.declared]
        given = own if self.options.start is None else self.options.start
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
            symmetry = not self.options.has_plugins  # theirs may break it another way
            seconds = PRESOLVE_SHARE * self._time_left
            return presolve(program, seconds, reduce, widen, convex, symmetry)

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
        # A tree without a point may also end at boxes that have one only within the tolerance.
        is_borderline = outcome.status == "unproven" and math.isfinite(outcome.bound)
        is_borderline &= not (outcome.best or outcome.open_nodes or outcome.failure)
        is_empty = outcome.status == "infeasible" or is_borderline
        if not (is_empty and job.presolved and self._needs_margin(job.presolved)):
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
        # Blocks are planned as they were at first. No other search's checkpoint may be split.
        return self._plan(saved.program, saved.presolved, resumed=saved.method != COMPONENTS)

    def _plan(self, program: Program, presolved: Presolved, resumed: bool = False) -> Job:
        known = self.options.debug_solution
        if known is not None:
            point = starts.as_point(known, program, "debug_solution")
            if np.isnan(point[: program.declared]).any():
                missing = program.names[int(np.isnan(point).argmax())]
                raise InputError(f"debug_solution has no value for {missing}")
            point = check_point(program, point).x if program.helpers else point
            known = None if presolved.infeasible else presolved.reduce_point(point)
        with self._phase("plan"):
            chosen = plan(presolved, self.options, known, resumed)
        self._log.say(f"Method {chosen.method}: {chosen.reason}")
        for line in caveats(chosen, self.options):
            self._log.say(line)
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

            problem = resuming.describe(job.presolved, options, job.method, self._ranking)
            replaces |= self._ranking is not None and saved is None
            replaced = resuming.load(options.checkpoint).checkpoint if replaces else None
        earlier, gap = clock.now() - self._began, search_gap(options, job.presolved)

        def observe(moment: scheduler.Progress) -> bool:
            progress = users_progress(moment, job, earlier)
            self._log.show(progress)
            if options.callback and options.callback(with_point(progress, moment, job)):
                self.stopped = True
            return self.stopped

        outcome = scheduler.run(
            job.search,
            self._settings(gap, limited=not isinstance(job.search, Settled)),
            observe if options.verbose or options.callback else None,
            job.incumbent,
            problem=problem,
            resumed=saved.checkpoint if saved else None,
            replaced=replaced,
        )
        self.signalled |= outcome.signalled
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
            violation=start.violation if start else None,
            maximize=maximize,
            **point_fields(program, start.x if start else None),
        )

    @property
    def _time_left(self) -> float:
        return max(0.0, self._began + self.options.time_limit - clock.now())

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = clock.now()
        yield
        self._seconds[f"seconds.{name}"] += clock.now() - began
