"""Keeping a command's results safe: a clean stdout, and files that can be written."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from distbb.errors import InputError
from distbb.formats import write
from distbb.text import strict_json

if TYPE_CHECKING:
    from distbb.program import Program


@contextlib.contextmanager
def stdout_reserved() -> Iterator[None]:
    """Send to stderr whatever a subsolver or a worker prints, from Python or from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def stopping_on_sigterm() -> Iterator[None]:
    """Treat a batch system's request to stop like Ctrl-C, so that the result is still printed."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def print_json(facts: Mapping[str, Any]) -> None:
    print(json.dumps(strict_json(facts), allow_nan=False), flush=True)


def write_model(program: Program, path: str, format: str | None) -> None:
    """Standard output has no extension, so it gets LP, or PIP where LP cannot hold the terms."""
    if format is None and path == "-":
        format = "pip" if (program.monomials[:, 2:] >= 0).any() else "lp"
    write(program, path, format)


def refuse_unwritable(*paths: str | None, source: str | None = None) -> None:
    """Find out before a long solve, not after it, that its results have nowhere to go."""
    taken = {os.path.realpath(source): "the input"} if source else {}
    for path in paths:
        if path is None or path == "-":
            continue
        place = os.path.realpath(path)
        folder = os.path.dirname(place)
        if place in taken:
            raise InputError(f"{path}: writing here would overwrite {taken[place]}")
        if os.path.isdir(place):
            raise InputError(f"{path}: this is a folder; name a file to write")
        if not os.path.isdir(folder):
            raise InputError(f"{path}: the folder {folder} does not exist")
        if not os.access(path if os.path.exists(path) else folder, os.W_OK):
            raise InputError(f"{path}: no permission to write here")
        if not os.path.exists(place) or os.path.isfile(place):
            taken[place] = "another output"
