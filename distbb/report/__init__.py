"""One self-contained HTML page on a solve. It runs no script and fetches nothing."""

from __future__ import annotations

import os

from distbb.formats.source import save
from distbb.report.page import Solve, page

__all__ = ["Solve", "write_report"]


def write_report(solve: Solve, path: str | os.PathLike[str]) -> None:
    save(path, page(solve).encode(errors="backslashreplace"))
