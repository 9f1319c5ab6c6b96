"""Solution files: a name and a value on each line, as Gurobi, SCIP, MIPLIB and QPLIB have them."""

from __future__ import annotations

import difflib
import json
import math
import os
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cutpool.arrays import Floats
from distbb.errors import InputError
from distbb.formats.lp_writer import lp_name
from distbb.formats.mps_writer import mps_name
from distbb.formats.source import Source, error_at, located, save
from distbb.formats.text import COMMENT_MARKS, finite, lines, quoted, spelled, to_float
from distbb.formats.writing import distinct_names
from distbb.program import Program

VERSION = 1
_VERSION_LINE = re.compile(r"#\s*distbb solution, version\s+(\d{1,9})", re.IGNORECASE)
_BARE_NAME = re.compile(r"[A-Za-z_][!#-:<-~]*(?<!,)")
# What stands beside the values: SCIP's head, the objective of MIPLIB and QPLIB, an LP's constant.
_REMARK = re.compile(r"(?i)(solution\s+status|objective\s+value)\s*:|(=obj=|objvar|constant)[\s,;]")
_SCIP_COST = re.compile(r"\s\(obj:[^()]*\)$")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+"')
_MOST_COMPARED = 10_000  # names, when suggesting the nearest


def write_solution(
    path: str | os.PathLike[str], program: Program, x: Floats, objective: float
) -> None:
    head = f"# distbb solution, version {VERSION}\n# Objective value = {spelled(objective)}\n"
    values = (
        f"{name if _BARE_NAME.fullmatch(name) else json.dumps(name)} {spelled(value)}\n"
        for name, value in zip(program.names, np.asarray(x).tolist(), strict=True)
    )
    save(path, (head + "".join(values)).encode())


def read_solution(path: str | os.PathLike[str], program: Program) -> Floats:
    """One value for each variable, NaN where the file gives none."""
    source, point = Source.load(path), _Point(program)
    with located(source.name):
        if source.text.lstrip().startswith("{"):
            for name, value in _json_values(source.text):
                point.set(name, value)
        else:
            _read_lines(source.text, point)
    return point.values


class _Point:
    def __init__(self, program: Program) -> None:
        self.names = program.names
        self.places = {name: place for place, name in enumerate(program.names)}
        self.values = np.full(program.n, np.nan)

    @cached_property
    def _written_places(self) -> dict[str, int]:
        """By the names that the variables get in an LP or MPS file."""
        spellings = (distinct_names(self.names, respell) for respell in (mps_name, lp_name))
        return {name: place for names in spellings for place, name in enumerate(names)}

    def place(self, name: str) -> int | None:
        for spelling in (name, lp_name(name)):
            if spelling in self.places:
                return self.places[spelling]
        return self._written_places.get(name)

    def set(self, name: str, value: float) -> None:
        place = self.places[name] if name in self.places else self.place(name)
        if place is None:
            near = difflib.get_close_matches(name[:100], self.names[:_MOST_COMPARED], 1)
            hint = f"; did you mean {quoted(near[0])}?" if near else ""
            raise InputError(f"the model has no variable {quoted(name)}{hint}")
        if not math.isnan(self.values[place]):
            raise InputError(f"{quoted(name)} is given twice")
        self.values[place] = value


def _read_lines(text: str, point: _Point) -> None:
    may_be_header, is_solution = True, False
    for line, content in lines(text):
        content = content.strip()
        try:
            if (version := _VERSION_LINE.match(content)) and int(version[1]) != VERSION:
                cause = f"this distbb reads version {VERSION} of solution files, not {version[1]}"
                raise InputError(cause)
            name, word = _name_and_value(content, point)
            if name in point.places and (to_float(word) is not None or name[:1].isalpha()):
                point.set(name, finite(word))
            elif version or _REMARK.match(content):
                is_solution = True  # even if no value follows: some programs list nonzeros alone
                continue
            elif not content.strip(",;") or content.startswith(COMMENT_MARKS):
                continue
            elif not word:
                raise InputError(f"expected a name and a value, found {quoted(content)}")
            elif not (may_be_header and word.lower() in ("value", "values", "level")):
                point.set(name, finite(word))
        except InputError as error:
            raise error_at(line, error) from None
        may_be_header = False
    if not is_solution and np.isnan(point.values).all():
        raise InputError("the file gives no value")


def _name_and_value(content: str, point: _Point) -> tuple[str, str]:
    content = _SCIP_COST.sub("", content)
    if match := _QUOTED.match(content):
        try:
            name = json.loads(match[0])
        except ValueError:
            name = match[0][1:-1]
        word = content[match.end() :].strip(" \t,;=")
    else:
        name, *rest = content.split(maxsplit=1) or [""]
        word = "".join(rest).removeprefix("=").strip()
        if name not in point.places or not word:
            separator = next((mark for mark in ";\t=" if mark in content), ",")
            before, found, after = content.rpartition(separator)
            if found and (not word or before.strip() in point.places):
                name, word = before.strip(), after.strip()
    word = word.partition("#")[0].strip().strip('"')
    return name, word.replace(",", ".") if ";" in content else word


def _json_values(text: str) -> Iterator[tuple[str, float]]:
    """From what `distbb solve --json` prints, or from a plain object of names and values."""
    try:
        document = json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise error_at(error.lineno, f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    values = document["solution"] if {"status", "solution"} <= document.keys() else document
    if not isinstance(values, dict):
        raise InputError("the result holds no solution")
    for name, value in values.items():
        if not (isinstance(value, float) and math.isfinite(value)):
            raise InputError(f"the value of {quoted(name)} is not a finite number")
        yield name, value
