"""`max_cut` and `solve_qubo`, on a matrix, a dict or a networkx graph."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np
from scipy import sparse

from distbb.errors import InputError
from distbb.options import Options
from distbb.program import Program
from distbb.program.builder import OBJECTIVE, Builder
from distbb.program.limits import MAX_VARIABLES, require_at_most
from distbb.program.matrices import as_matrix
from distbb.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BinaryResult(Result):
    """A `Result` that also speaks in the caller's own labels."""

    labels: tuple[Hashable, ...] = ()  # of the entries of x

    @property
    def assignment(self) -> dict[Hashable, int] | None:
        """0 or 1 for each label."""
        return None if self.x is None else dict(zip(self.labels, map(round, self.x), strict=True))

    @property
    def partition(self) -> tuple[set[Hashable], set[Hashable]] | None:
        """The labels at 0, and those at 1."""
        if (assignment := self.assignment) is None:
            return None
        ones = {label for label, value in assignment.items() if value}
        return assignment.keys() - ones, ones


def max_cut(
    graph: Any, options: Options | None = None, *, weight: str | None = "weight", **settings: Any
) -> BinaryResult:
    """Split the vertices in two so that the edges between them weigh the most.

    `graph` is a networkx graph, a dict {(u, v): weight}, or a symmetric or triangular matrix.
    `weight` names the edge attribute; an edge without it weighs 1. Settings are those of `solve`.
    """
    labels, edges = _entries(graph, "graph", weight, with_nodes=False)
    if not (_is_graph(graph) or isinstance(graph, Mapping)):
        edges = _each_edge_once(edges)
    return _solved(cut_program(edges, names_of(labels)), labels, options, settings)


def solve_qubo(
    Q: Any, options: Options | None = None, *, weight: str | None = "weight", **settings: Any
) -> BinaryResult:
    """Minimise the sum of Q[u, v] x[u] x[v] over binary x; the diagonal is the linear part.

    `Q` is a matrix, a dict {(u, v): value}, or a networkx graph whose edges and nodes hold their
    values in the attribute `weight`. Settings are those of `solve`, such as sense="maximize".
    """
    labels, entries = _entries(Q, "Q", weight, with_nodes=True)
    return _solved(qubo_builder(entries, names_of(labels)).build(), labels, options, settings)


def qubo_builder(entries: sparse.coo_array, names: list[str]) -> Builder:
    builder = Builder()
    builder.add_variables(names, 0.0, 1.0, integer=True)
    second = np.where(entries.row == entries.col, -1, entries.col)
    builder.add_terms(OBJECTIVE, entries.data, entries.row, second)
    return builder


def cut_program(edges: sparse.coo_array, names: list[str]) -> Program:
    """max the sum of weight * (x[u] + x[v] - 2 x[u] x[v]). A loop cancels by itself."""
    u, v, weights = edges.row, edges.col, edges.data * (edges.row != edges.col)
    places = np.concatenate([u, v, u]), np.concatenate([u, v, v])
    terms = sparse.coo_array(
        (np.concatenate([weights, weights, -2 * weights]), places), edges.shape
    )
    builder = qubo_builder(terms, names)
    builder.maximize = True
    return builder.build()


def _solved(
    program: Program, labels: list[Hashable], options: Options | None, settings: dict[str, Any]
) -> BinaryResult:
    from distbb.api import solve  # late: the generators need the programs alone

    name_of = dict(zip(labels, program.names, strict=True))
    for key in ("start", "debug_solution"):
        point = settings.get(key, getattr(options, key, None))
        if isinstance(point, Mapping):
            settings[key] = {name_of.get(label, label): value for label, value in point.items()}
    result = solve(program, options, **settings)
    facts = {field.name: getattr(result, field.name) for field in fields(Result)}
    return BinaryResult(**facts, labels=tuple(labels))


def _is_graph(data: Any) -> bool:
    return hasattr(data, "nodes") and hasattr(data, "edges")


def _entries(
    data: Any, argument: str, weight: str | None, with_nodes: bool
) -> tuple[list[Hashable], sparse.coo_array]:
    if _is_graph(data):
        terms = [((u, v), facts.get(weight, 1)) for u, v, facts in data.edges(data=True)]
        if with_nodes:
            terms += [((v, v), facts.get(weight, 0)) for v, facts in data.nodes(data=True)]
        return _numbered(terms, data.nodes, argument)
    if isinstance(data, Mapping):
        return _numbered(data.items(), (), argument)
    matrix = as_matrix(data, argument)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{argument} has shape {matrix.shape}, but must be square")
    require_at_most(matrix.shape[0], MAX_VARIABLES, "variables")
    return list(range(matrix.shape[0])), matrix


def _numbered(
    terms: Iterable[tuple[Any, Any]], labels: Iterable[Hashable], argument: str
) -> tuple[list[Hashable], sparse.coo_array]:
    place = {label: k for k, label in enumerate(labels)}
    ends, values = [], []
    for key, value in terms:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise InputError(f"a key of {argument} must be a pair (u, v), not {key!r:.60}")
        if not (isinstance(value, numbers.Real | np.bool_) and -1e300 < cast(float, value) < 1e300):
            raise InputError(f"{argument}[{key!r:.60}] is {value!r:.60}, not a finite number")
        ends.append([place.setdefault(label, len(place)) for label in key])
        values.append(float(value))
    places = tuple(np.array(ends, int).reshape(-1, 2).T)
    return list(place), sparse.coo_array((np.array(values), places), (len(place), len(place)))


def _each_edge_once(matrix: sparse.coo_array) -> sparse.coo_array:
    upper, lower = sparse.triu(matrix, 1, "csr"), sparse.triu(matrix.T, 1, "csr")
    if not (upper.count_nonzero() and lower.count_nonzero()):
        return sparse.coo_array(upper + lower)
    u, v = (abs(upper - lower) > 1e-12 * abs(upper)).nonzero()
    if len(u):
        raise InputError(
            f"graph must be symmetric or triangular, but entry [{u[0]}, {v[0]}] is "
            f"{upper[u[0], v[0]]:g} and entry [{v[0]}, {u[0]}] is {lower[u[0], v[0]]:g}"
        )
    return sparse.coo_array(upper)


def names_of(labels: list[Hashable]) -> list[str]:
    names = [str(label) for label in labels]
    return names if len(set(names)) == len(names) else [f"x{k}" for k in range(len(names))]
