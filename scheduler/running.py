"""One run, from its root or its checkpoint to its outcome."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from scheduler.cluster.executor import RayExecutor, local_workers
from scheduler.driver import Driver
from scheduler.ledger.accounts import Accounts
from scheduler.ledger.coordinator import Coordinator
from scheduler.ledger.ledger import Ledger
from scheduler.records import Observer, Outcome, Progress, RunSettings, Status
from workers.loop.messages import Parcel
from workers.loop.threads import one_blas_thread
from workers.loop.worker import Setup
from workers.protocol import Search, Solution

if TYPE_CHECKING:
    from scheduler.checkpoints.files import Checkpoint


def run(
    search: Search[Any],
    settings: RunSettings,
    observer: Observer | None = None,
    incumbent: Solution | None = None,
    *,
    problem: Any = None,
    resumed: Checkpoint | None = None,
    replaced: Checkpoint | None = None,
) -> Outcome:
    """Search until there is a proof, a limit or a signal.

    `problem` is stored in every checkpoint, for whoever resumes it to rebuild the search from.
    `replaced` is that of a finished search, whose place in the directory this one takes.
    """
    setup = Setup(
        search, settings.gap, settings.seed, settings.deterministic, settings.memory_limit
    )
    with ExitStack() as stack:
        stack.enter_context(one_blas_thread())
        coordinator = _open(search, settings, resumed)
        stack.callback(coordinator.store.close)
        coordinator.ledger.offer(incumbent)
        saver = None
        if settings.checkpoint is not None:
            from scheduler.checkpoints.saving import Saver

            saver = stack.enter_context(Saver(coordinator, search, problem))
        driver = Driver(coordinator, setup, local_workers(settings), observer, saver)
        stack.enter_context(driver.interrupts)
        if saver is not None:
            saver.begin(resumed, replaced)
        executor = stack.enter_context(RayExecutor(coordinator, setup))
        driver.once_lasting = executor.prepare
        driver.worker.run()
        if saver is not None and driver.interrupts.received:
            saver.request_urgently()  # with the driver's nodes: the others may never report
        executor.await_last_reports()
        if saver is not None:
            saver.finish()
        driver.show_progress()
    if driver.observer_error is not None:
        raise driver.observer_error
    return _outcome(coordinator, driver)


def _open(search: Search[Any], settings: RunSettings, resumed: Checkpoint | None) -> Coordinator:
    if resumed is not None:
        from scheduler.checkpoints.restoring import restore

        return restore(resumed, search, settings)
    root = Parcel(-math.inf, 1, [(-math.inf, search.root())])
    return Coordinator(settings, Ledger(settings.gap, [root]), Accounts({}))


def _outcome(coordinator: Coordinator, driver: Driver) -> Outcome:
    history = driver.history.samples()
    last = coordinator.progress()
    status, message = _verdict(coordinator, last)
    statistics = coordinator.accounts.statistics()
    if coordinator.log.published:
        statistics["pool.shared"] = coordinator.log.published
        statistics["pool.duplicates"] = coordinator.log.duplicates
    return Outcome(
        status=status,
        best=last.best,
        bound=last.bound,
        nodes=last.nodes,
        open_nodes=0 if status in ("optimal", "unbounded") else last.open_nodes,
        seconds=history[-1].seconds,
        message=message,
        failure=coordinator.ledger.failure,
        signalled=driver.interrupts.received,
        warnings=tuple(coordinator.warnings),
        history=history,
        workers=tuple(coordinator.accounts.seats),
        statistics=statistics,
        claimed=max(coordinator.ledger.claimed, last.bound),
    )


def _verdict(coordinator: Coordinator, last: Progress) -> tuple[Status, str]:
    ledger = coordinator.ledger
    if ledger.failure is not None:
        lines = ledger.failure.strip().splitlines()
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        return "unproven", f"a node of the tree could not be expanded: {cause}"
    if last.incumbent == -math.inf:
        return "unbounded", ""
    if ledger.gap.closed(last.incumbent, last.bound):
        return "optimal", ""
    if last.bound == math.inf:
        return "infeasible", ""
    if coordinator.ending not in (None, "unproven") and ledger.open_bound < ledger.cutoff:
        return coordinator.ending or "unproven", ""
    reasons = [reason for reason, bound in ledger.unresolved.items() if bound < ledger.cutoff]
    reasons.sort(key=ledger.unresolved.__getitem__)
    return "unproven", "; ".join(reasons[:3]) or (
        "the tree is exhausted, but some nodes were closed with a bound that is short of a proof"
    )
