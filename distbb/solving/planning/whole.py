"""What the log says when workers or a checkpoint are asked for, and HiGHS has the whole tree."""

from __future__ import annotations

from collections.abc import Iterator

from distbb.options import Options
from distbb.solving.planning.searches import Plan


def caveats(plan: Plan, options: Options) -> Iterator[str]:
    if not plan.whole:
        return
    if options.address is not None or (options.workers or 1) > 1:
        yield f"Workers: HiGHS solves {plan.whole} on one core, so more workers do not speed it up"
    if options.checkpoint:
        yield (
            "Checkpoint: it keeps the best point and the bound, but not HiGHS's tree for "
            f"{plan.whole}; a resumed solve starts that tree again"
        )
