"""The settings of a solve, validated in one place."""

from __future__ import annotations

import difflib
import math
import numbers
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from distbb.errors import InputError
from workers.separators.registry import SEPARATORS
from workers.tolerances import Gap

METHODS = ("auto", "lp", "sdp", "convex", "support", "milp1", "milp2")
BOUND_METHODS = ("auto", "lp", "sdp", "bqp")
MILP_CUTS = ("dnn", "convexity-graph")  # what `cuts` takes under milp1 and milp2
SENSES = ("minimize", "maximize")
_MEGABYTES = {"k": 2.0**-10, "m": 1.0, "g": 2.0**10, "t": 2.0**20}
# What Gurobi, CPLEX, HiGHS, SCIP and dimod call our options, in lower case and without underscores.
_FOREIGN_NAMES = {
    "workers": "threads numthreads nthreads njobs cores processes numworkers",
    "time_limit": "timelimit timelim maxtime maxseconds timeout tmlim",
    "node_limit": "nodelimit nodelim maxnodes mipmaxnodes",
    "memory_limit": "memlimit softmemlimit",
    "gap": "mipgap relgap miprelgap gaprel ratiogap",
    "abs_gap": "absgap mipgapabs mipabsgap gapabs",
    "seed": "randomseed randomstate",
    "verbose": "outputflag logtoconsole msg tee disp",
    "start": "warmstart mipstart x0 initial",
    "solutions": "poolsolutions poolsearchmode numreads numsolutions",
    "sense": "modelsense maximize minimize",
}
SYNONYMS = {word: name for name, words in _FOREIGN_NAMES.items() for word in words.split()}
_WITHOUT_COUNTERPART = {
    "nonconvex": "nonconvex models need no option, so leave it out",
    "feasibilitytol": "the tolerance on rows is fixed, at 1e-6",
    "intfeastol": "integers come back exactly whole, so leave it out",
}


class _Unset(float):
    """The default `abs_gap`. As a number it is the most that the default can be."""


_UNSET_GAP = _Unset(Gap.absolute)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Settings for `solve`, which also takes each of them as a keyword."""

    time_limit: float = math.inf  # seconds, reading and presolve included
    node_limit: float = math.inf
    gap: float = 1e-4  # optimal means |objective - bound| <= max(abs_gap, gap * |objective|)
    abs_gap: float = _UNSET_GAP  # unless given, it shrinks with the scale of a model's objective
    workers: int | None = None  # None: every core; 1 never starts Ray
    solutions: int | None = None  # find so many of the best that differ in their integers
    address: str | None = None  # of a running Ray cluster, or "auto"
    seed: int = 0
    method: str = "auto"
    cuts: Sequence[str] | None = None  # None: chosen from the model; (): none
    deterministic: bool = False
    format: str | None = None  # of a file; None: by extension, else by content
    sense: str | None = None  # "minimize" or "maximize", in place of the model's own
    start: Any = None  # an array, a mapping from names, or a solution file; may be partial
    checkpoint: str | None = None  # a directory or URI; printed without its secrets
    memory_limit: float | None = None  # megabytes, or text such as "4GB"; None: from the machine
    verbose: bool = False  # write the log and progress to stderr
    callback: Callable[[Any], bool | None] | None = None  # gets a Progress; true stops the solve
    separators: Sequence[type] = ()
    heuristics: Sequence[type] = ()
    branching_rule: Callable[..., Any] | None = None
    debug_solution: Any = None  # a known optimum, given like `start`: fail where it is lost

    def __new__(cls, *_: Any, **settings: Any) -> Options:
        known = [field.name for field in fields(cls)]
        for name in settings:
            known_option(name, known)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for name, clean in _RULES.items():
            object.__setattr__(self, name, clean(name, getattr(self, name)))

    def updated(self, changes: Mapping[str, Any]) -> Options:
        return replace(self, **changes)

    @property
    def tolerance(self) -> Gap:
        return Gap(self.gap, float(self.abs_gap))

    @property
    def given_abs_gap(self) -> float | None:
        return None if isinstance(self.abs_gap, _Unset) else self.abs_gap

    @property
    def has_plugins(self) -> bool:
        return bool(self.separators or self.heuristics or self.branching_rule)

    @property
    def memory_bytes(self) -> int | None:
        return None if self.memory_limit is None else int(self.memory_limit * 2**20)


def one_of(kind: str, value: Any, known: Iterable[str]) -> str:
    """The value, if it is known; otherwise an error that suggests the nearest name."""
    names = list(known)
    if isinstance(value, str) and value in names:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    raise InputError(f"unknown {kind} {value!r}; {hint}")


def known_option(name: str, known: Collection[str]) -> str:
    """Like `one_of`, but it also knows what other solvers call an option."""
    word = re.sub(r"[-_]", "", name.lower())
    if name not in known and SYNONYMS.get(word) in known:
        raise InputError(f"unknown option {name!r}; did you mean {SYNONYMS[word]!r}?")
    if word in _WITHOUT_COUNTERPART:
        raise InputError(f"unknown option {name!r}; {_WITHOUT_COUNTERPART[word]}")
    return one_of("option", name, known)


def _refusal(name: str, wanted: str, value: Any) -> InputError:
    return InputError(f"{name} must be {wanted}, not {' '.join(repr(value).split())[:60]}")


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _limit(name: str, value: Any) -> float:
    if value is None:
        return math.inf
    if not (_is_number(value) and value >= 0):
        raise _refusal(name, "a number, zero or more", value)
    return float(value)


def _tolerance(name: str, value: Any) -> float:
    if not (_is_number(value) and 0 <= value < math.inf):
        raise _refusal(name, "a finite number, zero or more", value)
    return float(value)


def _abs_gap(name: str, value: Any) -> float:
    return _UNSET_GAP if value is None or isinstance(value, _Unset) else _tolerance(name, value)


def _whole(name: str, value: Any, least: int = 0) -> int:
    if not (_is_number(value) and least <= value < 2**63 and value == int(value)):
        raise _refusal(name, f"a whole number, {least} or more", value)
    return int(value)


def _node_limit(name: str, value: Any) -> float:
    unlimited = value is None or (_is_number(value) and value == math.inf)
    return math.inf if unlimited else _whole(name, value)


def _flag(name: str, value: Any) -> bool:
    is_scalar = isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
    if not is_scalar or value not in (0, 1):
        raise _refusal(name, "true or false", value)
    return bool(value)


def _text(name: str, value: Any) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not (isinstance(text, str) and text):
        raise _refusal(name, "some text", value)
    return text


def _location(name: str, value: Any) -> str:
    if "://" not in (text := _text(name, value)):
        return text
    from scheduler.checkpoints.locations import guarded

    return guarded(text)


def _cuts(name: str, value: Any) -> tuple[str, ...] | None:
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",") if part.strip()]
    if not isinstance(value, Iterable):
        raise _refusal(name, "a list of names", value)
    chosen = list(value)
    if chosen == ["auto"]:
        return None
    if chosen == ["none"]:
        return ()
    known = (*SEPARATORS, *MILP_CUTS)
    return tuple(dict.fromkeys(one_of("cut family", cut, known) for cut in chosen))


def _megabytes(name: str, value: Any) -> float:
    size = value
    if isinstance(value, str):
        parts = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(?:i?b)?)?", value.strip().lower())
        size = parts and float(parts[1]) * _MEGABYTES[parts[2] or "m"]
    if not (_is_number(size) and 0 < size < math.inf):
        raise _refusal(name, "a positive number of megabytes, or a size such as 4GB", value)
    return float(size)


def _function(name: str, value: Any) -> Any:
    if not callable(value):
        raise _refusal(name, "callable", value)
    return value


def _classes(name: str, value: Any) -> tuple[Any, ...]:
    chosen = tuple(value) if isinstance(value, Iterable) else (value,)
    if not all(map(callable, chosen)):
        raise _refusal(name, "a list of classes", value)
    return chosen


def _format(name: str, value: Any) -> str:
    from distbb.formats import FORMATS

    return one_of(name, value, FORMATS)


_Rule = Callable[[str, Any], Any]


def _optional(rule: _Rule) -> _Rule:
    return lambda name, value: None if value is None else rule(name, value)


_RULES: dict[str, _Rule] = {
    "time_limit": _limit,
    "node_limit": _node_limit,
    "gap": _tolerance,
    "abs_gap": _abs_gap,
    "workers": _optional(lambda name, value: _whole(name, value, least=1)),
    "solutions": _optional(lambda name, value: _whole(name, value, least=1)),
    "address": _optional(_text),
    "seed": _whole,
    "method": lambda name, value: one_of(name, value, METHODS),
    "cuts": _optional(_cuts),
    "deterministic": _flag,
    "format": _optional(_format),
    "sense": _optional(lambda name, value: one_of(name, value, SENSES)),
    "checkpoint": _optional(_location),
    "memory_limit": _optional(_megabytes),
    "verbose": _flag,
    "callback": _optional(_function),
    "separators": _classes,
    "heuristics": _classes,
    "branching_rule": _optional(_function),
}
