"""How long a burst may run. Work is counted, not timed, so a deterministic run needs no other."""

from __future__ import annotations

from workers.protocol import Context

# In rough nanoseconds. Early bursts are short: the frontier then finds good points best first.
SHORTEST, LONGEST, WHILE_WORKERS_IDLE = 5e5, 2e7, 2e6
SHARE = 0.02  # of the work so far


def burst_work(done: float, context: Context) -> float:
    hurried = context.idle_workers and not context.deterministic
    return min(max(SHORTEST, SHARE * done), WHILE_WORKERS_IDLE if hurried else LONGEST)


def burst_nodes(context: Context) -> int:
    return int(max(1, min(context.nodes_left, 2**31)))
