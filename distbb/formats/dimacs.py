"""DIMACS graphs, text and binary, read as the Motzkin-Straus program of their largest clique."""

from __future__ import annotations

import re
from array import array

import numpy as np

from cutpool.arrays import Bools
from distbb.errors import InputError
from distbb.formats.dense import simplex_program
from distbb.formats.source import Source, error_at, located
from distbb.formats.text import COMMENT_MARKS, count, finite, lines, quoted
from distbb.program import Program

MAX_VERTICES = 20_000  # the program is dense
BINARY_HEADER = re.compile(rb"[ \t]*(\d{1,9})[ \t\r]*\n(?=[cp]\s)")


def read_dimacs(source: Source) -> Program:
    return clique_program(_adjacency(source))


def clique_program(adjacency: Bools) -> Program:
    """min x'(I + complement's adjacency)x on the simplex, which is 1 / the clique number."""
    return simplex_program(~adjacency)


def read_adjacency(source: Source) -> Bools:
    """The symmetric adjacency matrix, without loops. Row 0 is the first vertex."""
    with located(source.name):
        return _adjacency(source)


def adjacency_of(program: Program) -> Bools:
    """The graph of a program that was read from a DIMACS file."""
    apart = np.eye(program.n, dtype=bool)
    apart[tuple(program.monomials.T)] = True
    return ~(apart | apart.T)


def _adjacency(source: Source) -> Bools:
    header = BINARY_HEADER.match(source.data)
    half = _binary_edges(source.data, header) if header else _text_edges(source.text)
    adjacency = half | half.T
    np.fill_diagonal(adjacency, False)
    return adjacency


def _binary_edges(data: bytes, header: re.Match[bytes]) -> Bools:
    start = header.end() + int(header[1])
    n, _, _ = _parse("\n" + data[header.end() : start].decode("latin-1"))
    needed = sum(row // 8 + 1 for row in range(n))
    if len(data) - start != needed:
        found = max(len(data) - start, 0)
        raise InputError(f"{n} vertices need {needed} bytes after the preamble, not {found}")
    half = np.zeros((n, n), bool)
    for row in range(n):
        bits = np.frombuffer(data, np.uint8, row // 8 + 1, start)
        half[row, : row + 1] = np.unpackbits(bits)[: row + 1]
        start += len(bits)
    return half


def _text_edges(text: str) -> Bools:
    n, promised, listed = _parse(text)
    edges = np.array(listed).reshape(-1, 3)
    base = 0 if (edges[:, 1:] == 0).any() else 1
    for line, *ends in edges[(edges[:, 1:] >= n + base).any(axis=1)][:1]:
        raise error_at(line, f"vertex {max(ends)} is not from {base} to {n + base - 1}")
    half = np.zeros((n, n), bool)
    half[edges[:, 1] - base, edges[:, 2] - base] = True
    # Published files differ on whether the header counts an edge once or once for each direction.
    if len(edges) < promised != 2 * len(edges):
        cause = f"the file ends after {len(edges):,} of the {promised:,} edges its header promises"
        raise error_at(text.rstrip().count("\n") + 1, cause)
    return half


def _parse(text: str) -> tuple[int, float, array]:
    """Vertices, edges promised, and a flat list of (line, one end, other end)."""
    n, promised, listed = 0, 0.0, array("q")
    for line, content in lines(text):
        words = content.split()
        kind = words[0].lower() if words else "c"
        try:
            if kind == "e" and n and len(words) >= 3:
                listed.extend((line, _vertex(words[1], n), _vertex(words[2], n)))
            elif kind == "p" and not n and len(words) >= 4:
                n, promised = count(finite(words[2]), MAX_VERTICES, "vertices"), finite(words[3])
            elif kind == "n":
                raise InputError("vertex weights are not supported")
            elif not kind.startswith(("c", *COMMENT_MARKS)):
                expected = "e VERTEX VERTEX" if n else "p edge VERTICES EDGES"
                raise InputError(f"expected '{expected}', found {quoted(content.strip())}")
        except InputError as error:
            raise error_at(line, error) from None
    if not n:
        raise InputError("no line 'p edge VERTICES EDGES' declares any vertices")
    return n, promised, listed


def _vertex(word: str, n: int) -> int:
    value = finite(word)
    if not (0 <= value <= n and value.is_integer()):
        raise InputError(f"vertex {quoted(word)} is not from 1 to {n}")
    return int(value)
