"""AMPL's solver protocol, as Pyomo and JuMP use it: `distbb STUB.nl -AMPL [key=value ...]`."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from distbb.cli.output import refuse_unwritable, stopping_on_sigterm
from distbb.errors import InputError
from distbb.options import Options, one_of
from distbb.text import number, percent, printable
from workers.version import __version__

if TYPE_CHECKING:
    from distbb.program import Program
    from distbb.result import Result

# status: solve_result_num with a point, and without one. Never 100-199: Pyomo calls those optimal.
_CODES = {
    "optimal": (0, 0),
    "infeasible": (200, 200),
    "unbounded": (300, 350),
    "unproven": (400, 470),
    "interrupted": (401, 471),
    "time_limit": (402, 472),
    "node_limit": (404, 474),
}
_DUAL_SECONDS = 10.0  # or as long as the solve took, within the time limit
_DUAL_GRACE = 0.3  # past that limit; Pyomo kills a solver one second after it
_SWITCH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def _switch(text: str) -> bool:
    return _SWITCH[text.lower() or "1"]


def _whole(text: str) -> float:
    return int(text) if text.isdigit() else float(text)


_PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("time_limit", "gap", "abs_gap"), float),
    **dict.fromkeys(("node_limit", "workers", "seed"), _whole),
    **dict.fromkeys(("deterministic", "quiet", "duals"), _switch),
    **dict.fromkeys(("address", "method", "cuts", "checkpoint", "memory_limit", "report"), str),
}
# What other AMPL solvers call them, so that a script needs no change but the solver's name.
_ALIASES = {
    "timelimit": "time_limit",
    "timelim": "time_limit",
    "maxtime": "time_limit",
    "nodelimit": "node_limit",
    "nodelim": "node_limit",
    "mipgap": "gap",
    "mipgapabs": "abs_gap",
    "absgap": "abs_gap",
    "threads": "workers",
}
_IGNORED = ("solver", "wantsol")  # sent by Pyomo's "asl:" form and by AMPL's own drivers


def serve(words: Sequence[str]) -> int:
    """Solve STUB.nl and write STUB.sol. Every outcome that has a .sol exits with 0."""
    words = [word for word in words if word != "-AMPL"]
    if not words:
        raise InputError("usage: distbb STUB.nl -AMPL [key=value ...]")
    stub = words[0].removesuffix(".nl")
    settings = parse_settings([*_from_environment(), *words[1:]])
    report, quiet = settings.pop("report", None), settings.pop("quiet", False)
    wants_duals = settings.pop("duals", True)
    options = Options(format="nl", verbose=not quiet, **settings)
    refuse_unwritable(f"{stub}.sol", report, source=f"{stub}.nl")

    from distbb.solving.pipeline import Pipeline

    pipeline = Pipeline(options, read_whole=True)  # a .sol states the model's sizes
    with stopping_on_sigterm():
        result, program = pipeline.solve(f"{stub}.nl"), pipeline.program
        duals = _duals(result, options.time_limit) if wants_duals else []
    if result.failure:
        print(result.failure, file=sys.stderr)
    if program is None:
        raise KeyboardInterrupt  # before the sizes that a .sol must state were known
    try:
        with open(f"{stub}.sol", "w", encoding="ascii", errors="backslashreplace") as file:
            file.write(sol_text(result, program, duals))
    except OSError as error:
        raise InputError(f"{stub}.sol: {error.strerror}") from None
    if report:
        result.write_report(report)
    print(_message(result))
    return 0


def _from_environment() -> list[str]:
    """The settings in `distbb_options`, where AMPL also allows `key value` and `key = value`."""
    text = os.environ.get("distbb_options", "")  # noqa: SIM112 - the protocol's spelling
    words = re.findall(r"""(?:"[^"]*"|'[^']*'|\S)+""", re.sub(r"\s+=\s*", "=", text))
    settings: list[str] = []
    for word in words:
        awaited = settings and "=" not in settings[-1] and "=" not in word
        if awaited and _canonical(word) not in _PARSERS:
            settings[-1] += f"={word}"
        else:
            settings.append(word)
    return settings


def _canonical(key: str) -> str:
    name = key.lower().lstrip("-").replace("-", "_")
    return _ALIASES.get(name, name)


def parse_settings(words: Sequence[str]) -> dict[str, Any]:
    """Later words win. JuMP wraps text in quotes, and sends a bare key for an empty value."""
    settings = {}
    for word in words:
        key, _, text = word.partition("=")
        if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
            text = text[1:-1]
        if _canonical(key) in _IGNORED:
            continue
        if _canonical(key) == "outlev":  # the usual AMPL spelling of the opposite of quiet
            key, text = "quiet", str(text == "0")
        name = one_of("option", _canonical(key), _PARSERS)
        try:
            settings[name] = _PARSERS[name](text)
        except (KeyError, ValueError):
            wanted = "0 or 1" if _PARSERS[name] is _switch else "a number"
            raise InputError(f"{name} must be {wanted}, not {text!r}") from None
    return settings


def _message(result: Result) -> str:
    """Without colons, which Pyomo's reader would spell as an escape."""
    text = (
        f"distbb {__version__}, {result.status}; objective {number(result.objective)}; "
        f"bound {number(result.bound)}; gap {percent(result.gap)}; nodes {result.nodes}"
    )
    if result.message:
        text += f"; {printable(result.message)}"
    return text.replace(":", ",")


def _duals(result: Result, time_limit: float) -> list[float]:
    """The protocol does not say whether they are wanted, so they get a share of the time."""
    from distbb import deadline

    if result.x is None:
        return []
    seconds = min(time_limit - result.seconds, max(result.seconds, _DUAL_SECONDS))
    try:
        with deadline.within(max(seconds, _DUAL_GRACE)):
            return list(result.duals.values())
    except InputError as error:
        print(printable(str(error)), file=sys.stderr)
    except (deadline.Overdue, KeyboardInterrupt):
        print("there are no duals: their computation was cut short", file=sys.stderr)
    return []


def sol_text(result: Result, program: Program, duals: Sequence[float] = ()) -> str:
    values = [] if result.x is None else result.x.tolist()
    code = _CODES[result.status][result.x is None]
    sizes = (program.m, len(duals), program.n, len(values))
    items = (
        _message(result),
        "",
        "Options",
        3,
        1,
        1,
        0,
        *sizes,
        *duals,
        *values,
        f"objno 0 {code}",
    )
    return "".join(f"{item}\n" for item in items)
