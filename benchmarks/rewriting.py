"""The long form of the rewriting test: no wrong answer, and few left unproved.

    python -m benchmarks.rewriting --solves 10000

Small models of every class are scaled, shifted, doubled and permuted, and each answer is judged in
exact arithmetic against enumeration. Exits 1 if one is wrong.
"""

from __future__ import annotations

import math
import sys
from collections import Counter

import click

from tests.rewriting.judge import REWRITES_PER_MODEL, trials
from tests.rewriting.models import KINDS


@click.command(context_settings={"show_default": True})
@click.option("--solves", default=10_000, help="At least this many, shared evenly among the kinds.")
@click.option("--first-seed", default=1000, help="The tests use the seeds below 100.")
@click.option("--kind", "names", multiple=True, type=click.Choice([k.__name__ for k in KINDS]))
def main(solves: int, first_seed: int, names: tuple[str, ...]) -> None:
    kinds = [kind for kind in KINDS if not names or kind.__name__ in names]
    counts: dict[str, Counter[str]] = {kind.__name__: Counter() for kind in kinds}
    for seed in range(math.ceil(solves / len(kinds) / REWRITES_PER_MODEL)):
        for kind in kinds:
            for trial in trials(kind, first_seed + seed):
                outcome = "wrong" if trial.fault else "right" if trial.proved else "unproved"
                counts[kind.__name__][outcome] += 1
                if outcome != "right":
                    cause = trial.fault or f"{trial.result!r} {trial.result.message}"
                    print(f"{outcome}: {trial.label}: {cause}", flush=True)
    counts["all"] = sum(counts.values(), Counter())
    print("\n| Kind | Solves | Wrong | Unproved |\n|---|---:|---:|---:|")
    for name, count in counts.items():
        print(f"| {name} | {count.total():,} | {count['wrong']} | {count['unproved']} |")
    sys.exit(counts["all"]["wrong"] > 0)


if __name__ == "__main__":
    main()
