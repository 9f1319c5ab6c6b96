"""The sections of the report. Every text that came from a model passes through `_text`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources
from typing import Protocol

from distbb.report.charts import Points, step_chart
from distbb.text import number, printable
from workers.version import __version__

_WORKERS_SHOWN = 64
_CUT_COUNTS = ("found", "reused", "binding")
_BEFORE_SEARCH = ("read", "presolve", "plan", "start")


class Moment(Protocol):
    @property
    def seconds(self) -> float: ...
    @property
    def objective(self) -> float | None: ...
    @property
    def bound(self) -> float: ...
    @property
    def open_nodes(self) -> int: ...


@dataclass(frozen=True)
class Solve:
    """What the page shows."""

    status: str
    facts: Sequence[tuple[str, str]]
    log: Sequence[str]
    history: Sequence[Moment]
    seconds: float
    busy_seconds: Sequence[float]
    statistics: Mapping[str, float]
    has_point: bool
    nonzeros: Sequence[tuple[str, str]] | None  # None unless the point has named values


def page(solve: Solve) -> str:
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    samples = solve.history
    values: dict[str, Points] = {
        "incumbent": [(each.seconds, each.objective) for each in samples],
        "bound": [(each.seconds, each.bound) for each in samples],
    }
    open_nodes = {"open nodes": [(each.seconds, each.open_nodes) for each in samples]}
    sections = {
        "Log": _log(solve),
        "Incumbent and bound": step_chart(values, height=320),
        "Open nodes": step_chart(open_nodes, height=190, counts=True),
        "Workers": _workers(solve),
        "Cuts": _cuts(solve),
        "Where the time went": _phases(solve),
        "Solution": _solution(solve),
        "Statistics": _statistics(solve),
    }
    facts = "".join(
        f"<div><dt>{label}</dt><dd>{_text(value)}</dd></div>" for label, value in solve.facts
    )
    body = "\n".join(
        f"<section><h2>{heading}</h2>{content}</section>" for heading, content in sections.items()
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>distbb: {_text(solve.status)}</title>
<style>{style}</style>
</head>
<body>
<h1>distbb report</h1>
<dl>{facts}</dl>
{body}
<footer>distbb {__version__}</footer>
</body>
</html>
"""


def _text(value: str) -> str:
    return escape(printable(value))


def _note(text: str) -> str:
    return f'<p class="none">{text}</p>'


def _table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], bars: Sequence[float] = ()
) -> str:
    """`bars` gives each row a bar of that share of the full width."""
    lines = ["".join(f"<th>{heading}</th>" for heading in [*headings, *[""] * bool(bars)])]
    for index, row in enumerate(rows):
        lines.append("".join(f"<td>{_text(cell)}</td>" for cell in row))
        if bars:
            lines[-1] += f'<td class="bar"><div style="width:{min(bars[index], 1):.1%}"></div></td>'
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _log(solve: Solve) -> str:
    lines = solve.log
    return "<pre>" + "\n".join(map(_text, lines)) + "</pre>" if lines else _note("Empty.")


def _workers(solve: Solve) -> str:
    if not solve.busy_seconds:
        return _note("No worker was needed.")
    shares = [busy / max(solve.seconds, 1e-9) for busy in solve.busy_seconds]
    rows = [
        (str(worker), f"{busy:.2f}", f"{share:.0%}")
        for worker, (busy, share) in enumerate(zip(solve.busy_seconds, shares, strict=True))
    ]
    table = _table(("worker", "busy seconds", "of the run"), rows, shares)
    if len(rows) <= _WORKERS_SHOWN:
        return table
    mean = sum(shares) / len(shares)
    return _folded(f"{len(rows):,} workers, busy for {mean:.0%} of the run on average", table)


def _under(solve: Solve, prefix: str) -> dict[str, float]:
    statistics = solve.statistics.items()
    return {key.removeprefix(prefix): value for key, value in statistics if key.startswith(prefix)}


def _cuts(solve: Solve) -> str:
    counts = [_under(solve, f"cuts.{kind}.") for kind in _CUT_COUNTS]
    families = sorted(
        {family for kind in counts for family, amount in kind.items() if amount},
        key=lambda family: (-counts[0].get(family, 0), family),
    )
    if not families:
        return _note("No cuts were used.")
    rows = [(name, *(f"{kind.get(name, 0):,.0f}" for kind in counts)) for name in families]
    return _table(("family", "found", "reused from the pool", "binding"), rows)


def _phases(solve: Solve) -> str:
    seconds = {name: spent for name, spent in _under(solve, "seconds.").items() if spent >= 5e-4}
    if not seconds:
        return _note("No phase took a millisecond.")
    order = [name for name in _BEFORE_SEARCH if name in seconds]
    order += sorted(seconds.keys() - order, key=lambda name: -seconds[name])
    longest = max(seconds.values())

    def table(names: Sequence[str]) -> str:
        rows = [(name, f"{seconds[name]:.3f}") for name in names]
        bars = [seconds[name] / longest for name in names]
        return _table(("phase", "seconds, over all workers"), rows, bars)

    parts = [name for name in order if "." in name]  # such as heuristic.pump, within heuristics
    whole = table([name for name in order if "." not in name])
    return whole + (_folded("Parts of these", table(parts)) if parts else "")


def _solution(solve: Solve) -> str:
    rows = solve.nonzeros
    if rows is None:
        return _note("See Result.x." if solve.has_point else "No feasible point.")
    if not rows:
        return _note("Every variable is zero.")
    table = _table(("variable", "value"), rows)
    return table if len(rows) <= 20 else _folded("The nonzero values", table)


def _statistics(solve: Solve) -> str:
    rows = [(key, number(value, 8)) for key, value in sorted(solve.statistics.items())]
    return _folded("Every counter", _table(("name", "value"), rows))


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"
