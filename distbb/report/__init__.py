"""One self-contained HTML page on a solve. It runs no script and fetches nothing."""

from __future__ import annotations

import os

from distbb.formats.source import save
from distbb.report.page import page
from distbb.result import Result


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    save(path, page(result).encode(errors="backslashreplace"))
