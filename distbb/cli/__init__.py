"""The command line. Only what the chosen command needs is imported."""

from __future__ import annotations

import atexit
import gc
import logging
import os
import sys
from collections.abc import Sequence

from distbb.errors import InputError
from workers.version import __version__

BAD_INPUT = 2
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. A failure of ours leaves its traceback."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words in (["--version"], ["-v"]):
        print(f"distbb {__version__}")
        return 0
    if words[:1] == ["help"]:
        words = [*words[1:], "--help"]
    if arguments is None:
        _tune_process()
    try:
        return _dispatch(words)
    except InputError as error:
        return _refuse(str(error))
    except KeyboardInterrupt:
        return INTERRUPTED


def _tune_process() -> None:
    # Each worker uses one BLAS thread, and starting a pool of them only delays the import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting among the libraries' objects, on import and at exit, is a third of a short run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    # The log says when kernels compile, and --quiet asks not to be told.
    logging.getLogger("distbb.compiling").disabled = True
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")


def _dispatch(words: list[str]) -> int:
    if "-AMPL" in words:
        from distbb.cli.ampl import serve

        return serve(words)

    import click

    from distbb.cli.group import commands

    try:
        return commands.main(words, prog_name="distbb", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.NoSuchOption as error:
        from distbb.cli.flags import with_synonym

        return _refuse(with_synonym(error).format_message())
    except click.ClickException as error:
        return _refuse(error.format_message())
    except click.Abort:
        return INTERRUPTED


def _refuse(cause: str) -> int:
    from distbb.text import printable

    if "://" in cause:  # a mistyped command may quote the checkpoint's URI
        from scheduler.checkpoints.locations import without_secrets

        cause = without_secrets(cause)
    print(f"distbb: {printable(cause)}", file=sys.stderr)
    return BAD_INPUT
