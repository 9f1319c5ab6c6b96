"""The named suites: public files with their known values, or generated ones in their absence."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from distbb.formats import write
from distbb.problems.generators import generate
from distbb.problems.generators.standard_qp import TYPES

PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "instances"
# By folder, the format and sense of files that do not tell their own.
UNTOLD = {
    "boxqp": ("boxqp", "maximize"),
    "boxqp-large": ("boxqp", "minimize"),
    **{name: (name, None) for name in ("maxcut", "qubo", "qkp", "dimacs")},
}

Recipe = tuple[str, Mapping[str, Any]]  # a generator's family and its parameters


@dataclass(frozen=True)
class Instance:
    name: str
    path: Path
    format: str | None = None
    sense: str | None = None  # where the file's format does not say
    value: float | None = None
    known: str = ""  # optimal, best_known, infeasible, unbounded, or nothing
    rounding: float = 0.0  # of the published value
    relative: bool = False  # whether even a tiny value must be matched to the relative gap


@dataclass(frozen=True)
class Suite:
    seconds: float
    patterns: Sequence[str] = ()  # of public files
    generated: Sequence[Recipe] = ()
    sample: int | None = None
    shift: float = 1.0  # seconds, of the geometric mean
    solvers: str = "distbb,scip,gurobi"

    def takes(self, instance: Instance) -> bool:
        return any(fnmatchcase(instance.name, pattern) for pattern in self.patterns)


def _random(family: str, *sizes: int) -> list[Recipe]:
    return [(family, {"n": n, "density": share}) for n in sizes for share in (0.25, 0.5, 0.75)]


def _simplex(*sizes: int) -> list[Recipe]:
    return [
        ("simplex", {"n": n, "entries": entries, "diagonal": diagonal})
        for n in sizes
        for entries, diagonal in TYPES
    ]


# Up to 125 variables, with at least 30% of the products.
_DENSE_BINARY = [
    *(f"maxcut/{family}_*" for family in ("g05", "pm1d", "pw05", "pw09", "w05", "w09")),
    *("qubo/be100.*", "qubo/be120.*", "qubo/gka*b.*", "qubo/gka5d.*", "qubo/gka10d.*"),
]


SUITES = {
    "quick": Suite(
        8,
        ["boxqp/spar0[2-7]*", "maxcut/g05_60*", "randqp/*", "minlplib/*"],
        _random("boxqp", 20, 30, 40, 50),
        sample=12,
    ),
    "boxqp": Suite(60, ["boxqp/*"], _random("boxqp", 20, 40, 60, 80, 100, 125)),
    "boxqp-large": Suite(600, ["boxqp-large/*"], _random("boxqp", 150, 200)),
    "simplex": Suite(20, generated=_simplex(50, 100)),
    "dense-binary": Suite(
        60, _DENSE_BINARY, _random("maxcut", 60, 80) + _random("qubo", 100, 120), sample=12
    ),
    "maxcut": Suite(60, ["maxcut/*"], _random("maxcut", 60, 80, 100)),
    "qubo": Suite(60, ["qubo/*"], _random("qubo", 50, 100, 150)),
    "qkp": Suite(60, ["qkp/jeu_100_*"], _random("qkp", 50, 100)),
    "qkp-large": Suite(60, ["qkp/jeu_200_*"], _random("qkp", 200)),
    "dimacs": Suite(120, ["dimacs/*"]),
    "randqp": Suite(20, ["randqp/*"]),
    "minlplib": Suite(20, ["minlplib/*"]),
    "minlplib-nl": Suite(20, ["minlplib-nl/*"]),
    "qplib": Suite(30, ["qplib/*"]),
    "minlplib2": Suite(10, ["minlplib2/*"], shift=0.1),
    "qplib2": Suite(10, ["qplib2/*"], shift=0.1),
    "maros": Suite(10, ["maros/*"], shift=0.1, solvers="distbb,piqp,clarabel,gurobi"),
    "everyday": Suite(10, ["everyday/*"], shift=0.1, solvers="distbb,scip,gurobi,piqp,clarabel"),
    "formats": Suite(20, ["formats/*"]),
    "cases": Suite(20, ["cases/*"]),
}


def instances_of(suite: Suite, public: Path, scratch: Path) -> list[Instance]:
    """The files with known values; else any files in the suite's folders; else generated ones."""
    for offered in (public_instances(public), _unlisted(public)):
        if chosen := list(filter(suite.takes, offered)):
            return chosen
    return [generated(*each, scratch) for each in enumerate(suite.generated, 1)]


def _unlisted(folder: Path) -> Iterator[Instance]:
    for path in sorted(filter(Path.is_file, folder.glob("*/*"))):
        name = path.relative_to(folder).as_posix()
        yield Instance(name, path, *UNTOLD.get(path.parent.name, (None, None)))


def spread(instances: Sequence[Instance], size: int | None) -> list[Instance]:
    """An evenly spaced sample, which takes from each family in proportion."""
    if size is None or size >= len(instances):
        return list(instances)
    return [instances[(2 * k + 1) * len(instances) // (2 * size)] for k in range(size)]


def _rows(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(table.read_text().splitlines())) if table.is_file() else []


def public_instances(folder: Path) -> Iterator[Instance]:
    for row in _rows(folder / "optima.csv"):
        value, rounding = _published(row["value"])
        if row["format"] == "mat":  # these were published from solves with this tolerance
            rounding += 1e-4 * max(1.0, abs(value or 0.0))
        sense = f"{row['sense']}imize" if row["format"] == "boxqp" else None
        path = folder / row["file"]
        yield Instance(row["file"], path, row["format"], sense, value, row["status"], rounding)
    cases = folder.parent / "cases"
    for part in ("", "numerics", "convex"):
        for row in _rows(cases / part / "answers.csv"):
            value, rounding = _published(row["objective"])
            path, known = cases / part / row["file"], row["status"].partition("|")[0]
            name = path.relative_to(folder.parent).as_posix()
            yield Instance(name, path, None, None, value, known, rounding, relative=bool(value))


def _published(text: str) -> tuple[float | None, float]:
    """The value and half of its last digit; a value as short as 706.5 is exact, not rounded."""
    if not text:
        return None, 0.0
    last_digit = 10.0 ** int(Decimal(text).as_tuple().exponent)
    return float(text), min(last_digit / 2, 1e-5 * (abs(float(text)) or 1.0))


def generated(seed: int, recipe: Recipe, scratch: Path) -> Instance:
    family, parameters = recipe
    name = "-".join(map(str, (family, *parameters.values(), f"seed{seed}")))
    format = "boxqp" if family == "boxqp" else "lp"
    path = scratch / f"{name}.{format}"
    write(generate(family, seed=seed, **parameters), path, format)
    return Instance(f"generated/{name}", path, format)
