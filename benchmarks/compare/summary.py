"""The table and the plot of a comparison."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.compare.instances import Instance
from benchmarks.compare.solvers import Answer, Settings
from benchmarks.compare.verdict import PROOFS, fault, is_near, with_best_found

_FAILURES = ("crashed", "hung")


@dataclass(frozen=True)
class Run:
    solver: str
    instance: Instance
    answer: Answer
    fault: str
    limit: float

    @property
    def solved(self) -> bool:
        return self.answer.status in PROOFS and not self.fault

    @property
    def charged(self) -> float:
        """Whatever is not proved counts at the limit."""
        return min(self.answer.seconds, self.limit) if self.solved else self.limit

    @property
    def broken(self) -> bool:
        return bool(self.fault) or self.answer.status in _FAILURES

    @property
    def trouble(self) -> str:
        answer = self.answer
        if self.fault:
            return f"WRONG: {self.fault}"
        if answer.status in _FAILURES or (answer.status == "refused" and self.instance.known):
            return f"{answer.status.upper()}: {(answer.note.splitlines() or [''])[-1]}"
        if answer.seconds > self.limit + max(1.0, 0.05 * self.limit):
            return f"LATE: {answer.seconds:.1f} s"
        return ""


def judge(instance: Instance, answers: Mapping[str, Answer], settings: Settings) -> list[Run]:
    known = with_best_found(instance, answers.values())
    return [
        Run(solver, known, answer, fault(answer, known, settings.gap), settings.time_limit)
        for solver, answer in answers.items()
    ]


def line(run: Run) -> str:
    answer = run.answer
    values = "".join(
        f" {label} {value:<13.8g}"
        for label, value in (
            ("best", answer.objective),
            ("bound", answer.bound),
            ("known", run.instance.value),
        )
        if value is not None
    )
    return (
        f"{run.instance.name:<38} {run.solver:<9}{answer.status:<11}{answer.seconds:7.2f} s "
        f"({answer.cpu_seconds:.2f} CPU) {answer.nodes:>7} nodes {answer.megabytes:5.0f} MB"
        f"{values} {run.trouble}"
    ).rstrip()


def _by_solver(runs: Sequence[Run]) -> dict[str, list[Run]]:
    grouped: dict[str, list[Run]] = {}
    for run in runs:
        if run.answer.status != "skipped":
            grouped.setdefault(run.solver, []).append(run)
    return grouped


def _totals(runs: Sequence[Run], shift: float) -> list[str]:
    lines = [
        "| Solver | Run | Solved | Wrong | Failed | With a point | Within 1% | Total s "
        "| Shifted geometric mean s | Peak MB |",
        "|---|" + "---:|" * 9,
    ]
    for solver, own in _by_solver(runs).items():
        mean = statistics.geometric_mean(run.charged + shift for run in own) - shift
        cells = (
            solver,
            len(own),
            sum(run.solved for run in own),
            sum(bool(run.fault) for run in own),
            sum(run.answer.status in _FAILURES for run in own),
            sum(run.answer.objective is not None for run in own),
            sum(is_near(run.answer, run.instance) for run in own),
            f"{math.fsum(run.charged for run in own):.1f}",
            f"{mean:.{2 if shift >= 1 else 3}f}",
            f"{max(run.answer.megabytes for run in own):.0f}",
        )
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return lines


def table(title: str, runs: Sequence[Run], shift: float = 1.0) -> str:
    """Markdown. Where a solver skipped some instances, a second table compares like with like."""
    lines = [f"## {title}", "", *_totals(runs, shift)]
    skipped = {run.instance.name for run in runs if run.answer.status == "skipped"}
    common = [run for run in runs if run.instance.name not in skipped]
    if skipped and common:
        lines += ["", "On the instances that every solver could take:", "", *_totals(common, shift)]
    troubles = [
        f"- {run.solver}, {run.instance.name}: {run.trouble}" for run in runs if run.trouble
    ]
    return "\n".join([*lines, "", *troubles]).rstrip() + "\n"


def plot(panels: Mapping[str, Sequence[Run]], path: Path) -> None:
    """How many instances each solver had proved by each time, under each title."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.5 + 3.5 * len(panels), 3.6), layout="constrained")
    for axes, (title, runs) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        earliest, limit = 0.001, runs[0].limit
        for solver, own in _by_solver(runs).items():
            times = sorted(max(run.charged, earliest) for run in own if run.solved)
            solved = [*range(len(times) + 1), len(times)]
            axes.step([earliest, *times, limit], solved, where="post", label=solver)
        axes.set(xscale="log", xlabel="seconds", ylabel="instances proved", title=title)
        axes.yaxis.get_major_locator().set_params(integer=True)
        axes.legend()
    figure.savefig(path, dpi=110)
