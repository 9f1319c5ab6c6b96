"""The worker loop. The same one runs in the caller's process and in a Ray actor."""

from __future__ import annotations

import math
import traceback
from dataclasses import dataclass
from typing import Any

from workers.clock import now
from workers.loop.context import WorkerContext
from workers.loop.frontier import Entry, Frontier
from workers.loop.frontier_manager import FrontierManager
from workers.loop.memory import MemoryGauge
from workers.loop.messages import Failure, Link, Orders, Parcel, Report
from workers.protocol import Search
from workers.tolerances import Gap

POLL_SECONDS = 0.002  # between looks at the link
MAX_MESSAGES = 5  # distinct reasons for unresolved nodes, in one report


@dataclass(frozen=True)
class Setup:
    """All that a worker needs to know before its first orders."""

    search: Search[Any]
    gap: Gap
    seed: int
    deterministic: bool
    memory_limit: float | None


class Worker:
    def __init__(self, setup: Setup, number: int, neighbours: int, link: Link) -> None:
        """`neighbours` counts the workers that share this machine, with this one."""
        seed = [setup.seed, number] if number else setup.seed
        self.context = WorkerContext(setup.gap, seed, setup.deterministic, self._should_stop)
        self._search, self._link = setup.search, link
        self._frontier = Frontier()
        gauge = MemoryGauge(setup.memory_limit, neighbours)
        self._manager = FrontierManager(setup.search, self._frontier, self.context, gauge)
        self._assist = None if setup.deterministic else getattr(setup.search, "assist", None)
        self._orders = Orders(nodes=0)  # the latest
        self._news = Report()  # gathers what the next report will say
        self._awaiting = False  # the last report is not answered yet
        self._current: Entry | None = None  # the node being expanded
        self._current_bound = -math.inf  # and its bound so far
        self._assisting = False
        self._exchanging = False
        self._reported_incumbent = math.inf
        self._next_poll = self._next_report = 0.0
        self._busy_since: float | None = None

    @property
    def interruptible(self) -> bool:
        """Whether a KeyboardInterrupt raised now would land in the search, and lose nothing."""
        return (self._current is not None or self._assisting) and not self._exchanging

    def run(self) -> None:
        while not self._orders.stop:
            if self._may_work() and self._frontier and not self._orders.hand_back:
                self._manager.tidy()
                self._work()
            elif self._may_work() and self._would_assist():
                self._manager.tidy()
                self._help()
            else:
                self._wait()
            self._exchange()
        self._report()

    def _may_work(self) -> bool:
        within_limits = self._news.nodes < self._orders.nodes and now() < self.context.deadline
        return within_limits and self._news.failure is None

    def _would_assist(self) -> bool:
        return self._orders.assist and self._assist is not None and not self._frontier

    def _work(self) -> None:
        """Expand nodes until it is time to look at the link."""
        began = self._busy_since = now()
        try:
            self._expand_nodes()
        except KeyboardInterrupt:
            if self._current is None:
                raise
            self._frontier.add(self._current_bound, self._current[2])
        except Exception:
            if self._current is None:
                raise
            bound, _, node = self._current
            parcel = Parcel(float(bound), 1, [(bound, node)])
            self._news.failure = Failure(traceback.format_exc(), parcel)
        finally:
            self._current = None
        self._count_busy_time(still_busy=False)
        self._manager.seconds += now() - began

    def _expand_nodes(self) -> None:
        frontier, context, expand = self._frontier, self.context, self._search.expand
        statistics = context.statistics
        while (entry := frontier.take(context.cutoff)) is not None:
            self._current_bound = entry[0]
            self._current = entry
            context.nodes_left = self._orders.nodes - self._news.nodes
            expansion = expand(entry[2], context)
            if expansion.solutions:
                for solution in expansion.solutions:
                    context.submit(solution)
            # Comparisons are written so that a NaN bound proves nothing.
            inherited = self._current_bound
            bound = expansion.bound if expansion.bound > inherited else inherited
            if not expansion.discarded_bound >= frontier.closed:
                frontier.close(max(inherited, expansion.discarded_bound))
            if expansion.children:
                frontier.branch(expansion.children, expansion.child_bounds, bound, context.cutoff)
            else:
                frontier.close(bound)
                if expansion.unresolved and bound < context.cutoff:
                    self._note_unresolved(expansion.unresolved, bound)
            self._current = None
            statistics["nodes"] += expansion.nodes
            news = self._news
            news.nodes += expansion.nodes
            if news.nodes >= self._orders.nodes or self._orders.stop or now() >= self._next_poll:
                return

    def _note_unresolved(self, message: str, bound: float) -> None:
        known = {message: math.inf, **self._news.unresolved}
        known[message] = min(known[message], float(bound))
        self._news.unresolved = dict(sorted(known.items(), key=lambda m: m[1])[:MAX_MESSAGES])

    def _help(self) -> None:
        assert self._assist is not None
        self._busy_since = now()
        try:
            self._assisting = True
            if not self._assist(self.context):
                self._assist = None
        except KeyboardInterrupt:
            self._assist = None
        except Exception:
            self._assist, self._news.failure = None, Failure(traceback.format_exc())
        finally:
            self._assisting = False
        self.context.statistics["assists"] += 1
        self._count_busy_time(still_busy=False)

    def _count_busy_time(self, still_busy: bool) -> None:
        if self._busy_since is not None:
            moment = now()
            self._news.busy_seconds += moment - self._busy_since
            self._busy_since = moment if still_busy else None

    def _should_stop(self, bound: float) -> bool:
        if self._current is not None and bound > self._current_bound:
            # Parts of the node that the cutoff has removed are known only to reach the cutoff.
            self._current_bound = max(self._current_bound, min(bound, self.context.cutoff))
        moment = now()
        if moment >= self._next_poll:
            self._exchange()
        has_better_to_do = self._assisting and not self._would_assist()
        return self._orders.stop or moment >= self.context.deadline or has_better_to_do

    def _wait(self) -> None:
        if not self._awaiting:
            self._report()
        self._obey(self._link.receive(wait=True))

    def _exchange(self) -> None:
        self._exchanging = True
        self._obey(self._link.receive(wait=False))
        if not (self._awaiting or self._orders.stop) and self._has_news():
            self._report()
            self._obey(self._link.receive(wait=False))
        self._next_poll = now() + POLL_SECONDS
        self._exchanging = False

    def _has_news(self) -> bool:
        return not self.context.deterministic and (
            now() >= self._next_report
            or self.context.incumbent < self._reported_incumbent
            or (self._orders.wanted > 0 and self._spare() > 0)
            or self._manager.overfull
        )

    def _spare(self) -> int:
        return len(self._frontier) - (self._current is None)

    def _obey(self, orders: Orders | None) -> None:
        if orders is None or self._orders.stop:
            return
        context = self.context
        self._orders, self._awaiting = orders, False
        self._next_report = now() + orders.interval
        context.deadline = now() + orders.time_left
        context.idle_workers = orders.idle_workers
        if orders.best is not None:
            context.submit(orders.best)
            self._reported_incumbent = min(self._reported_incumbent, orders.best.objective)
        for parcel in orders.parcels:
            self._frontier.add_parcel(parcel)
        self._manager.deliver(orders.pools)
        orders.parcels = orders.pools = ()

    def _report(self) -> None:
        self._count_busy_time(still_busy=True)
        report, self._news = self._news, Report()
        context, frontier, orders = self.context, self._frontier, self._orders
        held = [] if self._current is None else [(self._current_bound, 0, self._current[2])]
        report.given = self._manager.part_with(orders, in_mid_node=bool(held))
        report.open_nodes = len(frontier) + len(held)
        report.bound = float(min(frontier.bound, self._current_bound if held else math.inf))
        report.closed = float(frontier.closed)
        if context.incumbent < self._reported_incumbent:
            report.solution, self._reported_incumbent = context.best, context.incumbent
        if report.open_nodes and (self._link.wants_snapshot(bool(report.given)) or orders.stop):
            report.snapshot = self._manager.snapshot(held)
        report.can_assist, report.last = self._assist is not None, orders.stop
        report.statistics = dict(context.statistics)
        if orders.share_pools:
            report.pools = context.pools.drain()
        orders.nodes -= report.nodes
        orders.wanted = 0
        self._awaiting = True
        self._link.send(report)
