"""One self-contained HTML page on a solve. It runs no script and fetches nothing."""

from __future__ import annotations

import os

from distbb.errors import InputError
from distbb.report.page import page
from distbb.result import Result


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    text = page(result)
    try:
        with open(path, "w", encoding="utf-8", errors="backslashreplace") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: cannot write the report: {error.strerror}") from None
