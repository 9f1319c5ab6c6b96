"""How long a burst may run. Work is counted, not timed, so a deterministic run needs no other."""

from __future__ import annotations

from workers.protocol import Context

# In rough nanoseconds. Early bursts are short: the frontier then finds good points best first.
SHORTEST, LONGEST, WHILE_WORKERS_IDLE = 5e5, 2e7, 2e6
SHARE = 0.02  # of the work so far
DONE_BY_OTHERS = 5e8  # the work that a tree is taken to have had when a worker joins it


def burst_work(done: float, context: Context, joined_late: bool = False) -> float:
    hurried = context.idle_workers and not context.deterministic
    done += DONE_BY_OTHERS * joined_late
    return min(max(SHORTEST, SHARE * done), WHILE_WORKERS_IDLE if hurried else LONGEST)


def burst_nodes(context: Context) -> int:
    return int(max(1, min(context.nodes_left, 2**31)))
